/** Single values in place of arrays. */
import { describeValue } from '@tsmpi/component';
import type { CommState } from '../comm/comm-state.ts';
import type { Payload } from '../datatype/view.ts';
import { checkOperand } from './buffers.ts';

export type Scalar = number | bigint | boolean;

/** The same kind of value, without its literal type. */
export type Widened<Value extends Scalar> = Value extends number
  ? number
  : Value extends bigint
    ? bigint
    : boolean;

/** The array in which such values travel. */
export type ArrayOf<Value extends Scalar> = Value extends number
  ? Float64Array
  : Value extends bigint
    ? BigInt64Array
    : Uint8Array;

export function isScalar(value: unknown): value is Scalar {
  return typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean';
}

export function checkFits(comm: CommState, call: string, value: bigint): void {
  if (BigInt.asIntN(64, value) !== value)
    comm.fail(
      'ERR_MPI_ARG',
      call,
      `${describeValue(value)} does not fit in a signed 64-bit integer.`,
    );
}

/** A single value as an array of one. Anything else must be an array or a view, and is returned as it is. */
export function asArray(comm: CommState, call: string, data: unknown): Payload {
  if (!isScalar(data)) {
    checkOperand(comm, call, 'data', data);
    return data;
  }
  if (typeof data === 'number') return Float64Array.of(data);
  if (typeof data === 'boolean') return Uint8Array.of(Number(data));
  checkFits(comm, call, data);
  return BigInt64Array.of(data);
}
