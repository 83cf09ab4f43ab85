import { MpiError } from '@tsmpi/component';
import type { Collective } from '@tsmpi/component';
import { ElementCode, NOTHING, OperatorCode } from '@tsmpi/pml/internal';
import type { CollectiveStart, OperatorCall } from '@tsmpi/pml/internal';
import type { CollectiveSignature } from '../base/hooks.ts';
import { arrayLike, isDetached, strictElement, typeName } from '../base/typed-arrays.ts';
import { modelOf } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { NO_OPERATOR } from './operators.ts';
import type { Operator } from './operators.ts';

/** The numbers by which the plan cache tells the collectives apart. */
export enum CollectiveCode {
  barrier,
  bcast,
  reduce,
  allreduce,
  scan,
  exscan,
  reduceScatter,
  gather,
  allgather,
  scatter,
  alltoall,
  neighborAllgather,
  neighborAlltoall,
}

/** What remains of the program's own arguments, in a call with layouts or offsets. */
export interface OriginalArguments {
  /** What the call returns in place of its output. */
  readonly target: unknown;
  /** An error that only this rank can see. It takes part in the call all the same, so that no other hangs. */
  readonly refusal: Error | undefined;
  /** Before each start of a persistent call: copies the input again, if it may overlap the output. */
  refresh(): void;
}

/** One call of a collective, with its arguments checked. It holds all that is needed to start it. */
export class Call implements CollectiveStart {
  readonly collectiveCode: CollectiveCode;
  /** The method that the program called. */
  readonly name: string;
  algorithm: string | undefined;
  /** See `Choice.split`. */
  split: number | undefined = undefined;
  /** Whether the program has made it a non-blocking or a persistent call, on every rank. */
  isNonBlocking = false;
  input: Payload = NOTHING;
  output: Payload = NOTHING;
  /** The program's own view of the output, if `output` is another. */
  into: Payload | undefined = undefined;
  root = 0;
  /** See `Problem.blockBytes`. */
  blockBytes = 0;
  /** The bytes of each rank's block, where the call gives counts, even if this rank has no such array. */
  inputBlocks: readonly number[] | undefined = undefined;
  outputBlocks: readonly number[] | undefined = undefined;
  /** How many bytes after the output's start the input starts, if the call is in place. */
  inPlaceOffset = 0;
  op: Operator = NO_OPERATOR;
  element: ElementCode = ElementCode.Uint8;
  /** What the call returns: nothing, the output, or the output's one element as this type. */
  returns: 'nothing' | 'array' | 'number' | 'bigint' | 'boolean' = 'nothing';
  original: OriginalArguments | undefined = undefined;
  /** Whether the hooks have been told of it, or need not be. */
  isAnnounced = false;

  plan = 0;
  planArguments: Float64Array | undefined = undefined;
  tag = 0;
  flags = 0;
  failure: CollectiveStart['failure'] = undefined;

  constructor(collectiveCode: CollectiveCode, name: string, algorithm: string | undefined) {
    this.collectiveCode = collectiveCode;
    this.name = name;
    this.algorithm = algorithm;
  }

  get collective(): Collective {
    return CollectiveCode[this.collectiveCode] as keyof typeof CollectiveCode;
  }

  get hasCounts(): boolean {
    return this.inputBlocks !== undefined || this.outputBlocks !== undefined;
  }

  get typeName(): string {
    return typeName(modelOf(this.input));
  }

  get strictElement(): number {
    const [first, second] = [this.input, this.output].map((operand) =>
      operand.length > 0 ? strictElement(modelOf(operand)) : 0,
    );
    return first || second;
  }

  get inputBytes(): number {
    return this.input.byteLength;
  }

  get outputBytes(): number {
    return this.output.byteLength;
  }

  /** The bytes that an algorithm must keep together. */
  get groupBytes(): number {
    return reduces(this) ? this.op.width * this.input.BYTES_PER_ELEMENT : 1;
  }

  get operatorCode(): number {
    return this.op.code;
  }

  operator(bytes: number): OperatorCall {
    const [left, right] = [0, 1].map(() =>
      arrayLike(modelOf(this.input), bytes / this.input.BYTES_PER_ELEMENT),
    );
    const apply = (): void => {
      this.op.combine?.(left, right);
      if (isDetached(right))
        throw new MpiError(
          'ERR_MPI_BUFFER',
          `${this.name}: the operator has transferred the array for its result.`,
        );
    };
    return { left, right, apply };
  }

  result(): unknown {
    if (this.returns === 'array') return this.original?.target ?? this.into ?? this.output;
    if (this.returns === 'nothing') return undefined;
    const value = modelOf(this.output)[0];
    if (this.returns === 'boolean') return value !== 0;
    return this.returns === 'number' ? Number(value) : value;
  }
}

export function reduces({ collective }: CollectiveSignature): boolean {
  return /reduce|scan/i.test(collective);
}

/** Tuning files hold this text, so it must not change. */
export function operatorName({ op }: CollectiveSignature): string {
  return op.code === OperatorCode.User ? 'its own operator' : OperatorCode[op.code].toLowerCase();
}
