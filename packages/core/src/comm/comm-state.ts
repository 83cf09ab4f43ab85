import { describeValue, suggest } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import { Flag, parseRules } from '@tsmpi/pml';
import type { Engine } from '@tsmpi/pml';
import { isDetached, isTypedArray } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { Group } from '../base/group.ts';
import { Addresses } from './envelopes.ts';
import { isStrided } from '../datatype/strided.ts';
import type { Runtime } from '../engine/rank-engine.ts';

/** Buffers, objects, collectives and persistent collectives never match each other. */
export const CONTEXTS_PER_COMMUNICATOR = 4;

/**
 * The inside of a communicator: its ranks, its contexts, and the checks on its calls' arguments.
 */
export class Channel {
  readonly runtime: Runtime;
  readonly engine: Engine;
  readonly group: Group;
  readonly isWorld: boolean;
  readonly buffers: Addresses;
  readonly objects: Addresses;
  readonly collectiveContext: number;
  readonly persistentContext: number;
  /**
   * The next tag in each of those two, and the count of transparent calls. It is in shared memory once
   * a thread may attach.
   */
  sequence: Int32Array = new Int32Array(3);
  freed = false;

  constructor(runtime: Runtime, group: Group, context: number) {
    this.runtime = runtime;
    this.engine = runtime.engine;
    this.group = group;
    this.isWorld = context === 0;
    this.buffers = new Addresses(this, context, 0);
    this.objects = new Addresses(this, context + 1, Flag.AnySize);
    this.collectiveContext = context + 2;
    this.persistentContext = context + 3;
    if (context >= runtime.nextContext) runtime.contexts[0] = context + CONTEXTS_PER_COMMUNICATOR;
  }

  fail(code: ErrorCode, call: string, cause: string): never {
    return this.runtime.fail(code, call, cause);
  }

  /** Opens every call: checks that it may be made, and that it knows each of its options. */
  enter(call: string, options: object | undefined, known: readonly string[]): void {
    this.runtime.enter(call);
    if (this.freed) this.fail('ERR_MPI_COMM', call, 'the communicator has been freed.');
    if (options !== undefined) this.checkOptions(call, options, known);
  }

  /** The world rank of a member. `role` is what the call's signature names the argument. */
  member(code: ErrorCode, call: string, role: string, rank: number): number {
    const { members, size } = this.group;
    if (typeof rank === 'number' && rank >>> 0 === rank && rank < size) return members[rank];
    return this.fail(
      code,
      call,
      `the ${role} must be a rank from 0 to ${size - 1}, not ${describeValue(rank)}.`,
    );
  }

  root(call: string, rank: number): number {
    this.member('ERR_MPI_ROOT', call, 'root', rank);
    return rank;
  }

  /** Sets the protocols of all its contexts. */
  setProtocols(call: string, rules: string): void {
    const table =
      typeof rules === 'string'
        ? parseRules(rules, this.runtime.protocolNames)
        : `must be a string, not ${describeValue(rules)}.`;
    if (typeof table === 'string') this.fail('ERR_MPI_ARG', call, `the rule ${table}`);
    for (let back = 0; back < CONTEXTS_PER_COMMUNICATOR; back++)
      this.engine.native.setContextTable(this.persistentContext - back, table);
  }

  free(): void {
    this.setProtocols('free', '');
    this.freed = true;
    this.buffers.forget();
    this.objects.forget();
  }

  checkArray(call: string, role: string, value: unknown): asserts value is TypedArray {
    if (!(ArrayBuffer.isView(value) && (value as TypedArray).length > 0))
      this.checkOddArray(call, role, value);
  }

  /** For an array that the engine uses after the call has returned. */
  checkLasting(call: string, role: string, array: TypedArray): void {
    if (!(ArrayBuffer.isView(array) && array.length > 0)) this.checkOddArray(call, role, array);
    this.runtime.checker?.pin(array);
    if ((array.buffer as { resizable?: boolean }).resizable) {
      this.fail(
        'ERR_MPI_BUFFER',
        call,
        'a resizable buffer could shrink while the operation is pending. Use a blocking call or a fixed buffer.',
      );
    }
  }

  private checkOddArray(call: string, role: string, value: unknown): void {
    if (!isTypedArray(value)) {
      this.fail(
        'ERR_MPI_BUFFER',
        call,
        `${role} must be a typed array or a Buffer, not ${describeValue(value)}. ` +
          (isStrided(value)
            ? 'A collective takes what its pack() gives.'
            : "Other values go through the communicator's objects."),
      );
    }
    if (isDetached(value))
      this.fail('ERR_MPI_BUFFER', call, `${role} has been freed or transferred.`);
  }

  private checkOptions(call: string, options: unknown, known: readonly string[]): void {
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
