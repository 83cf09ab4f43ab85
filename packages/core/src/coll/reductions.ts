/** Turns the arguments of the collectives that apply an operator into calls. */
import { describeValue } from '@tsmpi/component';
import type { Channel } from '../comm/comm-state.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { setOutput } from './buffers.ts';
import { Call } from './call.ts';
import { takeOwnBlock } from './data-movement.ts';
import { elementFor, findOperator, isBitwise } from './operators.ts';
import { BLOCK_OPTIONS, INTO_OPTIONS } from './options.ts';
import type { BlockOptions, IntoOptions } from './options.ts';

/** Room for a scalar's operand and result. Making it takes longer than the reduction does. */
export class ScalarRoom {
  readonly floats: readonly [Float64Array, Float64Array];
  readonly integers: readonly [BigInt64Array, BigInt64Array];

  constructor() {
    const memory = new ArrayBuffer(16);
    this.floats = [new Float64Array(memory, 0, 1), new Float64Array(memory, 8, 1)];
    this.integers = [new BigInt64Array(memory, 0, 1), new BigInt64Array(memory, 8, 1)];
  }
}

function setInput(channel: Channel, call: Call, data: TypedArray): void {
  call.element = elementFor(channel, call.name, call.op, data);
  call.groupBytes = call.op.width * data.BYTES_PER_ELEMENT;
  call.input = data;
  call.blockBytes = data.byteLength;
}

/** Puts a scalar in an array, and returns that and the array for the result. */
function box(
  channel: Channel,
  call: Call,
  value: number | bigint,
  room: ScalarRoom,
): readonly [TypedArray, TypedArray] {
  if (typeof value === 'number' && !isBitwise(call.op)) {
    room.floats[0][0] = value;
    return room.floats;
  }
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    channel.fail('ERR_MPI_OP', call.name, `a bitwise operator needs a whole number, not ${value}.`);
  }
  room.integers[0][0] = BigInt(value);
  if (room.integers[0][0] !== BigInt(value)) {
    channel.fail(
      'ERR_MPI_ARG',
      call.name,
      `${describeValue(value)} does not fit in a signed 64-bit integer.`,
    );
  }
  return room.integers;
}

/** A reduction or a scan. A blocking call lends it `room`, since that is free again on return. */
export function reduce(
  channel: Channel,
  collective: 'reduce' | 'allreduce' | 'scan' | 'exscan',
  name: string,
  data: TypedArray | number | bigint,
  op: unknown,
  root: number,
  options: IntoOptions<TypedArray> | undefined,
  room?: ScalarRoom,
): Call {
  channel.enter(name, options, INTO_OPTIONS);
  const call = new Call(collective, name, options?.algorithm);
  call.op = findOperator(channel, name, op);
  call.root = channel.root(name, root);
  const { rank } = channel.group;
  const hasResult = collective === 'reduce' ? rank === root : collective !== 'exscan' || rank > 0;

  if (typeof data !== 'number' && typeof data !== 'bigint') {
    channel.checkArray(name, 'data', data);
    setInput(channel, call, data);
    if (hasResult) setOutput(channel, call, options?.into, data, data.length);
    return call;
  }
  if (options?.into !== undefined) {
    channel.fail('ERR_MPI_ARG', name, 'the result for a single value is returned. Leave out into.');
  }
  const arrays = box(channel, call, data, room ?? new ScalarRoom());
  setInput(channel, call, arrays[0]);
  if (hasResult) {
    call.output = arrays[1];
    call.returns = typeof data === 'number' ? 'number' : 'bigint';
  }
  return call;
}

export function reduceScatter(
  channel: Channel,
  name: string,
  data: TypedArray,
  op: unknown,
  options?: BlockOptions<TypedArray>,
): Call {
  channel.enter(name, options, BLOCK_OPTIONS);
  channel.checkArray(name, 'data', data);
  const call = new Call('reduceScatter', name, options?.algorithm);
  call.op = findOperator(channel, name, op);
  setInput(channel, call, data);
  const { counts, length } = takeOwnBlock(channel, call, data, options);
  if ((counts ?? [length]).some((count) => count % call.width !== 0)) {
    channel.fail(
      'ERR_MPI_COUNT',
      name,
      `each rank's block must hold whole groups of ${call.width} elements.`,
    );
  }
  return call;
}
