/** Turns the arguments of the collectives that apply an operator into calls. */
import { OperatorCode } from '@tsmpi/pml/internal';
import type { CommState } from '../comm/comm-state.ts';
import type { Like, TypedArray } from '../base/typed-arrays.ts';
import type { Payload, View } from '../datatype/view.ts';
import { checkOperand, setOutput } from './buffers.ts';
import { Call, CollectiveCode } from './call.ts';
import { takeOwnBlock } from './data-movement.ts';
import { elementFor, findOperator, isBitwise } from './operators.ts';
import { INTO_OPTIONS, REDUCE_SCATTER_OPTIONS } from './options.ts';
import type { BlockOptions, IntoOptions } from './options.ts';
import { checkFits, isScalar } from './scalars.ts';
import type { ArrayOf, Scalar } from './scalars.ts';

/** What can be reduced: an array or a view, element by element, or a single value. */
export type Reducible = TypedArray | View | Scalar;

/** A single value gives one of its kind, and an array or a view gives an array of its type. */
export type Reduced<Data extends Reducible> = Data extends number
  ? number
  : Data extends bigint
    ? bigint
    : Data extends boolean
      ? boolean
      : Data extends View<infer Packed>
        ? Packed
        : Data;

/** The array in which an operator sees the data. */
export type Boxed<Data extends Reducible> = Data extends TypedArray
  ? Like<Data>
  : Data extends View<infer Packed>
    ? Like<Packed>
    : ArrayOf<Extract<Data, Scalar>>;

/** Arrays for a scalar's operand and result. Making them takes longer than the reduction does. */
export class ScalarScratch {
  readonly floats: readonly [Float64Array, Float64Array];
  readonly integers: readonly [BigInt64Array, BigInt64Array];
  readonly flags: readonly [Uint8Array, Uint8Array];

  constructor() {
    const memory = new ArrayBuffer(16);
    this.floats = [new Float64Array(memory, 0, 1), new Float64Array(memory, 8, 1)];
    this.integers = [new BigInt64Array(memory, 0, 1), new BigInt64Array(memory, 8, 1)];
    this.flags = [new Uint8Array(memory, 0, 1), new Uint8Array(memory, 8, 1)];
  }
}

function setInput(comm: CommState, call: Call, data: Payload): void {
  call.element = elementFor(comm, call.name, call.op, data);
  call.input = data;
  call.blockBytes = data.byteLength;
}

/** Puts a scalar in an array, and returns that and the array for the result. */
function box(
  comm: CommState,
  call: Call,
  value: Scalar,
  scratch: ScalarScratch,
): readonly [TypedArray, TypedArray] {
  if (typeof value === 'boolean') {
    if (call.op.code === OperatorCode.Sum)
      comm.fail(
        'ERR_MPI_OP',
        call.name,
        'booleans have no sum. Use "lor", or pass Number(flag) to count them.',
      );
    scratch.flags[0][0] = Number(value);
    return scratch.flags;
  }
  if (typeof value === 'number' && !isBitwise(call.op)) {
    scratch.floats[0][0] = value;
    return scratch.floats;
  }
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    comm.fail('ERR_MPI_OP', call.name, `a bitwise operator needs a whole number, not ${value}.`);
  }
  checkFits(comm, call.name, BigInt(value));
  scratch.integers[0][0] = BigInt(value);
  return scratch.integers;
}

/** The collectives that apply an operator to whole arrays. */
export type Reduction =
  CollectiveCode.reduce | CollectiveCode.allreduce | CollectiveCode.scan | CollectiveCode.exscan;

/** A blocking call passes its communicator's `scratch`, which is free again when it returns. */
export function reduce(
  comm: CommState,
  collective: Reduction,
  name: string,
  data: Payload | Scalar,
  op: unknown,
  root: number,
  options: IntoOptions<TypedArray> | undefined,
  scratch?: ScalarScratch,
): Call {
  comm.enter(name, options, INTO_OPTIONS);
  const call = new Call(collective, name, options?.algorithm);
  call.op = findOperator(comm, name, op);
  call.root = comm.root(name, root);
  const { rank } = comm.group;
  const hasResult =
    collective === CollectiveCode.reduce
      ? rank === root
      : collective !== CollectiveCode.exscan || rank > 0;

  if (!isScalar(data)) {
    checkOperand(comm, name, 'data', data);
    setInput(comm, call, data);
    if (hasResult) setOutput(comm, call, options?.into, data, data.length);
    return call;
  }
  if (options?.into !== undefined) {
    comm.fail('ERR_MPI_ARG', name, 'the result for a single value is returned. Leave out into.');
  }
  const arrays = box(comm, call, data, scratch ?? new ScalarScratch());
  setInput(comm, call, arrays[0]);
  if (hasResult) {
    call.output = arrays[1];
    call.returns = typeof data as Call['returns'];
  }
  return call;
}

export function reduceScatter(
  comm: CommState,
  name: string,
  data: Payload,
  op: unknown,
  options?: BlockOptions<TypedArray>,
): Call {
  comm.enter(name, options, REDUCE_SCATTER_OPTIONS);
  checkOperand(comm, name, 'data', data);
  const call = new Call(CollectiveCode.reduceScatter, name, options?.algorithm);
  call.op = findOperator(comm, name, op);
  setInput(comm, call, data);
  const { bytes, length } = takeOwnBlock(comm, call, data, options);
  const { width } = call.op;
  const groupBytes = width * data.BYTES_PER_ELEMENT;
  if (bytes ? bytes.some((block) => block % groupBytes !== 0) : length % width !== 0) {
    comm.fail(
      'ERR_MPI_COUNT',
      name,
      `each rank's block must hold whole groups of ${width} elements.`,
    );
  }
  return call;
}
