/** Takes any access from its arguments to its target's component. `Window` has the fast paths. */
import { describeValue } from '@tsmpi/component';
import type { WindowAccess } from '@tsmpi/component';
import { StatusCode } from '@tsmpi/pml/internal';
import { PROC_NULL } from '../base/constants.ts';
import { arrayLike, arrayOn, isResizable, typeName } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { builtInOperator, elementFor, findOperator, isBigInt, isFloat } from '../coll/operators.ts';
import type { CommState } from '../comm/comm-state.ts';
import { packedCopyOf, wordsOf } from '../datatype/payloads.ts';
import { arraysOf, isView, mayConflict, modelOf, simplified } from '../datatype/view.ts';
import type { Payload, View } from '../datatype/view.ts';
import { checkStillThere, waitUntilUnprotected } from '../engine/memory.ts';
import { copyBack, onFixedBuffer } from '../p2p/fixed-copies.ts';
import { Request, finished } from '../request/request.ts';
import type { Epochs } from './epochs.ts';
import type { AccessOptions, FetchOptions } from './options.ts';
import { placeAccess } from './target-layout.ts';
import type { Target } from './target.ts';
import type { WindowState } from './window-state.ts';

const FETCH_OPTIONS = ['offset'];
const ACCESS_OPTIONS = ['offset', 'target'];
const GET_ACCUMULATE_OPTIONS = [...ACCESS_OPTIONS, 'into'];

/** A call's arguments, unchecked. */
export interface AccessCall {
  readonly call: string;
  readonly kind: WindowAccess['kind'];
  readonly rank: number;
  readonly options: AccessOptions | undefined;
  readonly data?: unknown;
  readonly into?: unknown;
  readonly op?: unknown;
}

/** An access that has started. */
interface Started {
  readonly target: Target;
  /** Call it once the access has taken effect. Later calls do nothing. */
  readonly finish: () => void;
  readonly arrays: readonly TypedArray[];
}

/** Whether the engine may use a view's own memory for an access. Otherwise it gets a contiguous copy. */
function isDirect(view: View, { endpoint, memory }: Target): boolean {
  return (
    endpoint.startWithLayout !== undefined &&
    !view.arrays().some(isResizable) &&
    !(memory && mayConflict(view, memory))
  );
}

export class Accesses {
  readonly #window: WindowState;
  readonly #comm: CommState;
  readonly #epochs: Epochs;
  /** For a fetch or a swap: the operands, and the result. */
  readonly #operands: TypedArray;
  readonly #operand: TypedArray;
  readonly #result: TypedArray;

  constructor(window: WindowState, epochs: Epochs) {
    this.#window = window;
    this.#comm = window.comm;
    this.#epochs = epochs;
    const { memory } = window.own;
    const scratch = arrayOn(new ArrayBuffer(3 * memory.BYTES_PER_ELEMENT), typeName(memory), 0, 3);
    this.#operands = scratch.subarray(0, 2);
    this.#operand = scratch.subarray(0, 1);
    this.#result = scratch.subarray(2);
  }

  /** The request completes once the access has taken effect. */
  startRequest<Result>(given: AccessCall, result: Result): Request<Result> {
    const { engine, group } = this.#comm;
    const { native } = this.#window.own;
    const started = this.start(given);
    if (!started) return finished(engine, group, given.call, result);
    const { target, finish, arrays } = started;
    target.endpoint.flush?.();
    const { added } = target.unflushed;
    const ops = {
      arrays: () => arrays,
      finish(_: undefined, request: Request<unknown>): Result {
        if (request.status !== StatusCode.Done) native.check(given.call, request);
        target.unflushed.release(added);
        finish();
        return result;
      },
    };
    const request = new Request({ engine, group, call: given.call, ops }, undefined);
    if (!target.unflushed.isEmpty) native.flush(target.rank, request);
    return request;
  }

  /** A `fetchAndOp`, or with `expected` a `compareAndSwap`. The values come from `toElement`. */
  fetch(
    call: string,
    rank: number,
    options: FetchOptions | undefined,
    op: unknown,
    value: number | bigint,
    expected?: number | bigint,
  ): number | bigint {
    this.#window.enter(call, options, FETCH_OPTIONS);
    const target = this.#admit(call, rank);
    const swaps = expected !== undefined;
    const into = this.#result;
    if (!swaps) this.#checkOperator(call, op, into);
    const { offset } = placeAccess(this.#comm, call, target, 1, options, false);
    this.#operands[0] = value;
    this.#operands[1] = expected ?? value;
    const access: WindowAccess<Payload> = swaps
      ? { kind: 'compareAndSwap', data: this.#operands, into, offset }
      : { kind: 'getAccumulate', operator: op as string, data: this.#operand, into, offset };
    const forget = this.#pass(call, target, access, 1);
    target.flush(call);
    forget?.();
    return into[0];
  }

  /** The value as an element of the window holds it. Throws if it cannot be one. */
  toElement(call: string, role: string, value: unknown): number | bigint {
    const { element, memory } = this.#window.own;
    const isBig = isBigInt(element);
    const fits = isFloat(element)
      ? typeof value === 'number'
      : Number.isSafeInteger(value) || (isBig && typeof value === 'bigint');
    if (!fits) {
      const wanted = isFloat(element)
        ? 'a number'
        : isBig
          ? 'a bigint or a whole number'
          : 'a whole number';
      this.#comm.fail(
        'ERR_MPI_TYPE',
        call,
        `the window is of ${typeName(memory)}, so ${role} must be ${wanted}, not ${describeValue(value)}.`,
      );
    }
    this.#result[0] = isBig ? BigInt(value as number) : (value as number);
    return this.#result[0];
  }

  /** A new array for the result of a `getAccumulate`. */
  resultFor(call: string, given: unknown): TypedArray {
    const data = this.#checkArray(call, 'data', given);
    return arrayLike(modelOf(data), data.length);
  }

  /** Returns undefined if there is nothing to do. */
  start(given: AccessCall): Started | undefined {
    const { call, kind, rank, options, op } = given;
    const comm: CommState = this.#comm;
    const hasData = kind !== 'get';
    const hasResult = kind === 'get' || kind === 'getAccumulate';
    this.#window.enter(
      call,
      options,
      hasData && hasResult ? GET_ACCUMULATE_OPTIONS : ACCESS_OPTIONS,
    );
    const data = hasData ? this.#checkArray(call, 'data', given.data) : undefined;
    const into = hasResult ? this.#checkArray(call, 'into', given.into) : undefined;
    if (data && into && data.length !== into.length)
      comm.fail(
        'ERR_MPI_COUNT',
        call,
        `data has ${data.length} elements, but into has ${into.length}.`,
      );
    const width =
      kind === 'put' || kind === 'get' ? 1 : this.#checkOperator(call, op, data as Payload);
    if (rank === PROC_NULL) return undefined;
    const target = this.#admit(call, rank);
    const { length } = (data ?? into) as Payload;
    const { offset, blocks } = placeAccess(comm, call, target, length, options, kind === 'put');
    if (length === 0) return undefined;
    if (blocks && blocks.blockLength % width !== 0)
      comm.fail(
        'ERR_MPI_COUNT',
        call,
        `the operator works on pairs, but the target's blocks have ${blocks.blockLength}.`,
      );

    const result =
      into &&
      (!isView(into)
        ? onFixedBuffer(into)
        : isDirect(into, target)
          ? into
          : arrayLike(into.base, length));
    let source = data && !isView(data) ? onFixedBuffer(data) : data;
    if (
      source &&
      ((isView(source) && !isDirect(source, target)) || (result && mayConflict(source, result)))
    )
      source = packedCopyOf(comm.engine, call, source);
    const access = {
      kind,
      operator: op as string | undefined,
      data: source,
      into: result,
      offset,
      blocks,
    };
    const forget = this.#pass(call, target, access, length);
    let isFinished = false;
    const finish = (): void => {
      if (isFinished) return;
      isFinished = true;
      target.finishers.delete(finish);
      forget?.();
      if (into && result && !isView(result)) this.#deliver(call, result, into);
    };
    if (result !== into) {
      target.finishers.add(finish);
      target.hasPending = true;
    }
    return {
      target,
      finish,
      arrays: [source, result].flatMap((own) => (own ? arraysOf(own) : [])),
    };
  }

  /** For a result that may have arrived in a copy. */
  #deliver(call: string, result: TypedArray, into: Payload): void {
    const { engine } = this.#comm;
    if (isView(into)) {
      wordsOf(engine, call, into, true);
      into.unpackTo(0, result);
    } else {
      checkStillThere(engine.rank, call, 'into', into);
      copyBack(result, into);
    }
  }

  /** Under `--check`, it returns a function to call if the access completes before a flush. */
  #pass(
    call: string,
    target: Target,
    access: WindowAccess<Payload>,
    length: number,
  ): (() => void) | undefined {
    const { engine, group } = this.#comm;
    const { conflicts, own } = this.#window;
    const forget = conflicts?.add(call, target.rank, target.length, access, this.#epochs.isActive);
    if (isView(access.data) || isView(access.into)) target.endpoint.startWithLayout?.(access);
    else target.endpoint.start(access as WindowAccess);
    target.accesses++;
    target.elements += length;
    for (const hooks of engine.hooks)
      hooks.windowAccessed?.(
        group.members[target.rank],
        length * own.memory.BYTES_PER_ELEMENT,
        target.component,
      );
    return forget;
  }

  #admit(call: string, rank: number): Target {
    const window = this.#window;
    const target = window.target(call, rank);
    this.#epochs.admit(call, target);
    // A mapping would go on working without its owner.
    if (window.gonePeers[0] !== 0) window.own.native.checkStillThere(call, rank);
    if (target.memory?.length === 0)
      checkStillThere(this.#comm.engine.rank, call, "the window's array", target.memory);
    return target;
  }

  #checkArray(call: string, role: string, given: unknown): Payload {
    const payload = given as Payload;
    const comm: CommState = this.#comm;
    comm.checkPayload(call, role, payload);
    const model = modelOf(payload);
    const wanted = typeName(this.#window.own.memory);
    if (typeName(model) !== wanted)
      comm.fail(
        'ERR_MPI_TYPE',
        call,
        `the window is of ${wanted}, but ${role} is ${describeValue(model)}.`,
      );
    if (isView(payload)) wordsOf(comm.engine, call, payload, role === 'into');
    if (comm.engine.hasGuards) waitUntilUnprotected(model);
    return simplified(payload);
  }

  /** Returns how many elements form one operand. */
  #checkOperator(call: string, op: unknown, data: Payload): number {
    if (op === 'replace') return 1;
    const comm: CommState = this.#comm;
    const operator = builtInOperator(op);
    if (!operator && typeof op !== 'string')
      comm.fail(
        'ERR_MPI_OP',
        call,
        `it takes a built-in operator's name or "replace", not ${describeValue(op)}.`,
      );
    elementFor(comm, call, operator ?? findOperator(comm, call, op), data);
    return operator?.width ?? 1;
  }
}
