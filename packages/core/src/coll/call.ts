import type { Collective } from '@tsmpi/component';
import { ElementCode, Flag, NOTHING, OperatorCode } from '@tsmpi/pml/internal';
import type { CollectiveStart, OperatorCall } from '@tsmpi/pml/internal';
import type { CollectiveSignature } from '../base/hooks.ts';
import { arrayLike } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { NO_OPERATOR } from './operators.ts';
import type { Operator } from './operators.ts';

/**
 * One call of a collective, with its arguments checked: all that is needed to plan and start it.
 */
export class Call implements CollectiveStart {
  readonly collective: Collective;
  /** The method that the program called. */
  readonly name: string;
  algorithm: string | undefined;
  input: TypedArray = NOTHING;
  output: TypedArray = NOTHING;
  /** Whether each is from `mpi.alloc`. */
  sharedInput = false;
  sharedOutput = false;
  root = 0;
  /** See `Problem.blockBytes`. */
  blockBytes = 0;
  /** The bytes of each rank's block, where the call gives counts, even if this rank has no such array. */
  inputBlocks: readonly number[] | undefined = undefined;
  outputBlocks: readonly number[] | undefined = undefined;
  /** How many bytes after the output's start the input starts, if the call is in place. */
  inPlaceOffset = 0;
  /** See `BlockingCall.order`. */
  order: readonly number[] | undefined = undefined;
  op: Operator = NO_OPERATOR;
  element: ElementCode = ElementCode.Uint8;
  /** The bytes that an algorithm must keep together. */
  groupBytes = 1;
  /** What the call returns: nothing, the output, or the output's one element as this type. */
  returns: 'nothing' | 'array' | 'number' | 'bigint' = 'nothing';

  /** Whether `--check` has seen it, or has no need to. */
  isCompared = false;

  plan = 0;
  context = 0;
  tag = 0;
  flags = 0;
  failure: CollectiveStart['failure'] = undefined;

  constructor(collective: Collective, name: string, algorithm: string | undefined) {
    this.collective = collective;
    this.name = name;
    this.algorithm = algorithm;
  }

  get operatorCode(): number {
    return this.op.code;
  }

  get width(): number {
    return this.op.width;
  }

  get inPlace(): boolean {
    return (this.flags & Flag.InPlace) !== 0;
  }

  operator(bytes: number): OperatorCall {
    const [left, right] = [0, 1].map(() =>
      arrayLike(this.input, bytes / this.input.BYTES_PER_ELEMENT),
    );
    return { left, right, apply: () => this.op.combine?.(left, right) };
  }

  result(): unknown {
    if (this.returns === 'array') return this.output;
    if (this.returns === 'nothing') return undefined;
    return this.returns === 'number' ? Number(this.output[0]) : this.output[0];
  }
}

export function reduces({ collective }: CollectiveSignature): boolean {
  return /reduce|scan/i.test(collective);
}

/** Tuning files hold it. */
export function operatorName({ op }: CollectiveSignature): string {
  return op.code === OperatorCode.User ? 'its own operator' : OperatorCode[op.code].toLowerCase();
}
