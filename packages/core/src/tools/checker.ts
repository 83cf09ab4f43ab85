import { messageOf } from '@tsmpi/component';
import { StatusCode } from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import type { CollectiveSignature, Hooks } from '../base/hooks.ts';
import { operatorName, reduces } from '../coll/call.ts';
import { typeName } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { startReceive, startSend } from '../p2p/transfers.ts';
import { Request } from '../request/request.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { findCaller } from '../base/caller.ts';

/** No communicator gets so high a context of its own. */
const CHECK_CONTEXTS = 2 ** 30;
const MAX_SIGNATURE_BYTES = 1024;
const MAX_LISTED = 5;
/** The calls whose requests the program gets, and has to complete. */
const STARTS = /^((objects\.)?i[a-z]|(send|recv)Init$)/;
const ROOTED: readonly string[] = ['bcast', 'reduce', 'gather', 'scatter'];

/** What all ranks must agree on. */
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
    collective === 'barrier' ? '' : size,
    reduces(call) ? ` in a ${typeName(call.input)}, by ${operatorName(call)}` : '',
    ROOTED.includes(collective) ? `, with root ${call.root}` : '',
  ].join('');
}

/** The checks of `--check`, on one rank. */
export class Checker implements Hooks {
  readonly synchronousSends = true;
  readonly #engine: RankEngine;
  /** The requests that have yet to be waited for, and where each was started. */
  readonly #open = new Map<Request<unknown>, string | undefined>();

  constructor(engine: RankEngine) {
    this.#engine = engine;
  }

  callEnded(result: unknown): void {
    if (!(result instanceof Request)) return;
    const request = result as Request<unknown>;
    for (const array of request.arrays()) this.arrayRetained(array);
    if (STARTS.test(request.call)) this.#open.set(request, findCaller().place);
  }

  requestWaited(request: object): void {
    this.#open.delete(request as Request<unknown>);
  }

  awaitedPlace(): string | undefined {
    return [...this.#open].find(([request]) => request.pending && request.onComplete)?.[1];
  }

  /** For the rest of its life, a transfer copies the array, or throws. */
  arrayRetained({ buffer }: TypedArray): void {
    // One from `alloc` is so already, and Node 24 could not free it once it has been marked.
    if (this.#engine.heap.blockOf(buffer) !== 0) return;
    process.getBuiltinModule('node:worker_threads').markAsUntransferable(buffer);
  }

  /** Sets a collective against the one that the rank before this has made at the same point. */
  collectiveStarting(
    group: Group,
    context: number,
    call: CollectiveSignature,
    blocks: boolean,
  ): void {
    const engine = this.#engine;
    const { rank, size, members } = group;
    if (size === 1) return;
    const own = signatureOf(call);
    const envelope = { tag: 0, context: context + CHECK_CONTEXTS, flags: 0 };
    const previous = members[(rank + size - 1) % size];
    const into = Buffer.alloc(MAX_SIGNATURE_BYTES);
    startSend({ engine, group }, 'check', Buffer.from(own), {
      ...envelope,
      peer: members[(rank + 1) % size],
    });
    const arriving = startReceive({ engine, group }, 'check', into, {
      ...envelope,
      peer: previous,
    });
    const judge = (): void => {
      const theirs = into.toString('utf8', 0, arriving.bytes);
      if (arriving.status === StatusCode.Done && theirs !== own)
        engine.fail(
          'ERR_MPI_MISMATCH',
          call.name,
          `it is ${own}, but rank ${previous} has made ${theirs}.`,
        );
    };
    while (blocks && arriving.pending) engine.wait(1);
    if (!arriving.pending) return judge();
    const { place } = findCaller();
    arriving.onComplete = () => {
      try {
        judge();
      } catch (error) {
        // Its call has returned, and its wait may never.
        console.error(`MpiError [ERR_MPI_MISMATCH]: ${messageOf(error)}\n    at ${place}`);
        process.exit(1);
      }
    };
  }

  /** Throws if the program has left requests behind. */
  finalizing(): void {
    const left = [...this.#open].filter(([request]) => request.status !== StatusCode.Cancelled);
    this.#open.clear();
    if (left.length === 0) return;
    const places = [...new Set(left.map(([request, place]) => `${request.call} at ${place}`))];
    const count = left.length > 1 ? `${left.length} requests were` : 'a request was';
    this.#engine.fail(
      'ERR_MPI_REQUEST',
      'finalize',
      `${count} never waited for: ${places.slice(0, MAX_LISTED).join(', ')}.`,
    );
  }
}
