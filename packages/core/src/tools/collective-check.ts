/** The part of `--check` that compares the ranks' collective calls. */
import { MpiError } from '@tsmpi/component';
import { StatusCode } from '@tsmpi/pml/internal';
import { findCaller } from '../base/caller.ts';
import type { Group } from '../base/group.ts';
import type { CollectiveSignature } from '../base/hooks.ts';
import { describeElement } from '../base/typed-arrays.ts';
import { operatorName, reduces } from '../coll/call.ts';
import { CHECK_CONTEXTS } from '../comm/contexts.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { startReceive, startSend } from '../p2p/transfers.ts';

const MAX_SIGNATURE_BYTES = 1024;
const ROOTED: readonly string[] = ['bcast', 'reduce', 'gather', 'scatter'];
/** Their ranks need not agree on the lengths, which only the root, or only neighbours, are sure to know. */
const UNSIZED: readonly string[] = [
  'barrier',
  'gather',
  'scatter',
  'neighborAllgather',
  'neighborAlltoall',
];

/** Describes the arguments on which all ranks must agree. */
function signatureOf(call: CollectiveSignature): string {
  const { collective, blockBytes } = call;
  const counted = call.inputBlocks ?? call.outputBlocks;
  const size = !counted
    ? ` of ${blockBytes} bytes`
    : collective === 'alltoall'
      ? ' with counts'
      : ` with blocks of ${counted.join(', ').slice(0, 600)} bytes`;
  return [
    call.name,
    UNSIZED.includes(collective) ? '' : size,
    reduces(call) ? ` in a ${call.typeName}, by ${operatorName(call)}` : '',
    ROOTED.includes(collective) ? `, with root ${call.root}` : '',
  ].join('');
}

/** The ranks that send a rank their calls. Bytes agree with any type, so rank 0 must see them all. */
function comparedWith(rank: number, size: number): number[] {
  return rank > 0 ? [rank - 1] : Array.from({ length: size - 1 }, (_, index) => size - 1 - index);
}

/** Compares a collective with those that other ranks have called at the same point. */
export function checkCollective(
  engine: RankEngine,
  group: Group,
  context: number,
  call: CollectiveSignature,
  blocks: boolean,
): void {
  const { rank, size, members } = group;
  const own = signatureOf(call);
  let known = {
    member: engine.rank,
    element: call.strictElement,
  };
  const envelope = { tag: 0, context: context + CHECK_CONTEXTS, flags: 0 };
  const message = Buffer.concat([Buffer.of(known.element), Buffer.from(own)]);
  for (const to of new Set([(rank + 1) % size, 0])) {
    if (to !== rank)
      startSend({ engine, group }, 'check', message, { ...envelope, peer: members[to] });
  }

  const compare = (member: number, received: Buffer): void => {
    const [element] = received;
    const theirs = received.toString('utf8', 1);
    if (theirs !== own)
      engine.fail(
        'ERR_MPI_MISMATCH',
        call.name,
        `it is ${own}, but rank ${member} has made ${theirs}.`,
      );
    if (known.element === 0) known = { member, element };
    if (element === 0 || element === known.element) return;
    const [one, other] = [known, { member, element }].map(
      (side) => `rank ${side.member} passes ${describeElement(side.element)}`,
    );
    engine.fail(
      'ERR_MPI_TYPE',
      call.name,
      `${one}, but ${other}. Use one type on all ranks, or bytes.`,
    );
  };
  // All are posted before any is compared, so that an error leaves no message for the next call.
  const arrivals = comparedWith(rank, size).map((from) => {
    const into = Buffer.allocUnsafe(MAX_SIGNATURE_BYTES);
    const peer = members[from];
    const request = startReceive({ engine, group }, 'check', into, { ...envelope, peer });
    const check = (): void => {
      if (request.status === StatusCode.Done) compare(peer, into.subarray(0, request.bytes));
    };
    return { request, check };
  });
  const place = blocks ? undefined : findCaller().place;
  for (const { request, check } of arrivals) {
    while (blocks && request.pending) engine.wait(1);
    if (request.pending) request.whenComplete(() => checkOrExit(check, place));
    else check();
  }
}

/** There is no call to throw from: the one that started it has returned, and its wait may hang. */
function checkOrExit(check: () => void, place: string | undefined): void {
  try {
    check();
  } catch (error) {
    if (!(error instanceof MpiError)) throw error;
    console.error(`MpiError [${error.code}]: ${error.message}\n    at ${place}`);
    process.exit(1);
  }
}
