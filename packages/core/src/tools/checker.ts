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

/** Added to a context for the checker's own messages. No communicator's context is this high. */
const CHECK_CONTEXTS = 2 ** 30;
const MAX_SIGNATURE_BYTES = 1024;
const MAX_LISTED = 5;
/** Matches the calls that return a request which the program must wait for. */
const STARTS = /^((objects\.)?i[a-z]|(send|recv)Init$)/;
const ROOTED: readonly string[] = ['bcast', 'reduce', 'gather', 'scatter'];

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
    collective === 'barrier' ? '' : size,
    reduces(call) ? ` in a ${typeName(call.input)}, by ${operatorName(call)}` : '',
    ROOTED.includes(collective) ? `, with root ${call.root}` : '',
  ].join('');
}

/** The checks of `--check`, on one rank. */
export class Checker implements Hooks {
  readonly synchronousSends = true;
  readonly #engine: RankEngine;
  /** The requests that have not been waited for, and where the program started each. */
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

  /** Pins the array for the rest of its life: an attempt to transfer it copies it, or throws. */
  arrayRetained({ buffer }: TypedArray): void {
    // An array from `alloc` is untransferable already, and Node 24 cannot free one that has been
    // marked.
    if (this.#engine.heap.blockOf(buffer) !== 0) return;
    process.getBuiltinModule('node:worker_threads').markAsUntransferable(buffer);
  }

  /** Compares a collective with the one that the previous rank has called at the same point. */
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
    const compare = (): void => {
      const theirs = into.toString('utf8', 0, arriving.bytes);
      if (arriving.status === StatusCode.Done && theirs !== own)
        engine.fail(
          'ERR_MPI_MISMATCH',
          call.name,
          `it is ${own}, but rank ${previous} has made ${theirs}.`,
        );
    };
    while (blocks && arriving.pending) engine.wait(1);
    if (!arriving.pending) return compare();
    const { place } = findCaller();
    arriving.onComplete = () => {
      try {
        compare();
      } catch (error) {
        // There is no call to throw from: the one that started it has returned, and its wait may
        // hang.
        console.error(`MpiError [ERR_MPI_MISMATCH]: ${messageOf(error)}\n    at ${place}`);
        process.exit(1);
      }
    };
  }

  /** Throws if the program has requests that it never waited for. */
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
