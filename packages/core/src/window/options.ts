import type { OperatorName } from '../coll/operators.ts';

/** A built-in operator, or `replace`, which stores the new value. */
export type WindowOp = OperatorName | 'replace';

/** Blocks of the target's part, in elements from the access's `offset`. `blockLength` is 1 by default. */
export type TargetLayout =
  | { readonly count: number; readonly stride: number; readonly blockLength?: number }
  | { readonly indices: ArrayLike<number> | ArrayLike<bigint>; readonly blockLength?: number };

export interface FetchOptions {
  /** The index in the target's part at which the access starts. The default is 0. */
  readonly offset?: number;
}

export interface AccessOptions extends FetchOptions {
  /** Where the elements lie at the target. By default they are contiguous. */
  readonly target?: TargetLayout;
}

export interface GetAccumulateOptions<Into> extends AccessOptions {
  /** Gets the old values. The default is a new array. */
  readonly into?: Into;
}

export interface LockOptions {
  /** Whether other ranks may hold a shared lock at the same time. The default is false. */
  readonly shared?: boolean;
}
