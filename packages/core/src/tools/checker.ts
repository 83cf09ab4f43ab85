import { StatusCode } from '@tsmpi/pml/internal';
import { findCaller } from '../base/caller.ts';
import type { Group } from '../base/group.ts';
import type { CollectiveSignature, Hooks } from '../base/hooks.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { isWebAssemblyView } from '../engine/memory.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { Request } from '../request/request.ts';
import { checkCollective } from './collective-check.ts';

const MAX_LISTED = 5;
/** Matches the calls that return a request which the program must wait for. */
const STARTS = /^((objects\.|window\.)?i[a-z]|p?(send|recv)Init$)/;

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
    return [...this.#open].find(([request]) => request.isAwaited)?.[1];
  }

  /** Pins the array for the rest of its life: an attempt to transfer it copies it, or throws. */
  arrayRetained(array: TypedArray): void {
    // These are untransferable already. Node 24 cannot free or grow one that has been marked again.
    if (this.#engine.heap.blockOf(array.buffer) !== 0 || isWebAssemblyView(array)) return;
    process.getBuiltinModule('node:worker_threads').markAsUntransferable(array.buffer);
  }

  collectiveStarting(
    group: Group,
    context: number,
    call: CollectiveSignature,
    blocks: boolean,
  ): void {
    if (group.size > 1) checkCollective(this.#engine, group, context, call, blocks);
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
