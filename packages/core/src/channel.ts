import { describeValue, suggest } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import { Flag } from '@tsmpi/pml';
import type { Engine } from '@tsmpi/pml';
import { ANY_SOURCE, ANY_TAG, MAX_TAG, PROC_NULL } from './constants.ts';
import { isDetached, isTypedArray } from './elements.ts';
import type { TypedArray } from './elements.ts';
import type { Group } from './group.ts';
import type { Runtime } from './runtime.ts';

/** Buffers, objects and collectives each have a context, so that they never match each other. */
export const CONTEXTS_PER_COMMUNICATOR = 3;

/** The inside of a communicator: its ranks, its contexts, and the checks on its calls' arguments. */
export class Channel {
  readonly runtime: Runtime;
  readonly engine: Engine;
  readonly group: Group;
  readonly bufferContext: number;
  readonly objectContext: number;
  readonly collectiveContext: number;
  freed = false;

  constructor(runtime: Runtime, group: Group, context: number) {
    this.runtime = runtime;
    this.engine = runtime.engine;
    this.group = group;
    this.bufferContext = context;
    this.objectContext = context + 1;
    this.collectiveContext = context + 2;
    runtime.nextContext = context + CONTEXTS_PER_COMMUNICATOR;
  }

  fail(code: ErrorCode, call: string, cause: string): never {
    return this.runtime.fail(code, call, cause);
  }

  /** Opens every call: checks that it may be made, and that it knows each of its options. */
  enter(call: string, options: object | undefined, known: readonly string[]): void {
    this.runtime.enter(call);
    if (this.freed) this.fail('ERR_MPI_COMM', call, 'the communicator has been freed.');
    if (options !== undefined) this.#checkOptions(call, options, known);
  }

  /** A destination as a world rank, or `PROC_NULL`. */
  destination(call: string, rank: number): number {
    if (this.#isMember(rank)) return this.group.members[rank];
    return rank === PROC_NULL ? rank : this.#noSuchRank('ERR_MPI_RANK', call, 'destination', rank);
  }

  /** A source as a world rank, `ANY_SOURCE` or `PROC_NULL`. */
  source(call: string, rank: number): number {
    if (this.#isMember(rank)) return this.group.members[rank];
    const special = rank === ANY_SOURCE || rank === PROC_NULL;
    return special ? rank : this.#noSuchRank('ERR_MPI_RANK', call, 'source', rank);
  }

  root(call: string, rank: number): number {
    return this.#isMember(rank) ? rank : this.#noSuchRank('ERR_MPI_ROOT', call, 'root', rank);
  }

  sendTag(call: string, tag: number = 0): number {
    return typeof tag === 'number' && (tag & MAX_TAG) === tag ? tag : this.#wrongTag(call, tag);
  }

  receiveTag(call: string, tag: number = ANY_TAG): number {
    return tag === ANY_TAG ? tag : this.sendTag(call, tag);
  }

  sendFlags(call: string, mode: string | undefined): number {
    if (mode === undefined || mode === 'standard') return 0;
    if (mode === 'sync') return Flag.Synchronous;
    return this.fail(
      'ERR_MPI_ARG',
      call,
      `mode must be "standard" or "sync", not ${describeValue(mode)}.`,
    );
  }

  /** `role` is what the call's signature names the argument. */
  checkArray(call: string, role: string, value: unknown): asserts value is TypedArray {
    if (!isTypedArray(value) || value.length === 0) this.#checkOddArray(call, role, value);
  }

  /** For an array that the engine uses after the call has returned. */
  checkLasting(call: string, array: TypedArray): void {
    if ((array.buffer as { resizable?: boolean }).resizable) {
      this.fail(
        'ERR_MPI_BUFFER',
        call,
        'a resizable buffer could shrink while the operation is pending. Use a blocking call or a fixed buffer.',
      );
    }
  }

  #isMember(rank: number): boolean {
    return typeof rank === 'number' && rank >>> 0 === rank && rank < this.group.size;
  }

  #noSuchRank(code: ErrorCode, call: string, role: string, rank: unknown): never {
    const last = this.group.size - 1;
    return this.fail(
      code,
      call,
      `the ${role} must be a rank from 0 to ${last}, not ${describeValue(rank)}.`,
    );
  }

  #wrongTag(call: string, tag: unknown): never {
    const cause = `the tag must be a whole number from 0 to ${MAX_TAG}, not ${describeValue(tag)}.`;
    return this.fail('ERR_MPI_TAG', call, cause);
  }

  #checkOddArray(call: string, role: string, value: unknown): void {
    if (!isTypedArray(value)) {
      this.fail(
        'ERR_MPI_BUFFER',
        call,
        `${role} must be a typed array or a Buffer, not ${describeValue(value)}. ` +
          "Other values go through the communicator's objects.",
      );
    }
    if (isDetached(value))
      this.fail('ERR_MPI_BUFFER', call, `${role} has been freed or transferred.`);
  }

  #checkOptions(call: string, options: unknown, known: readonly string[]): void {
    if (typeof options !== 'object' || options === null || ArrayBuffer.isView(options)) {
      const cause = `options are named, as in { ${known.join(', ')} }, but it got ${describeValue(options)}.`;
      this.fail('ERR_MPI_ARG', call, cause);
    }
    for (const name in options) {
      if (!known.includes(name)) {
        this.fail('ERR_MPI_ARG', call, `there is no option "${name}". ${suggest(name, known)}`);
      }
    }
  }
}
