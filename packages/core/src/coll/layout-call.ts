/**
 * Collectives with layouts or offsets. Offsets become a layout too. An algorithm names ranges of the
 * packed message, and the engine finds their bytes as it sends, receives, copies and reduces them.
 */
import { MpiError } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import { arrayLike, bytesOf, typeName } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import { packedCopyOf } from '../datatype/payloads.ts';
import { select } from '../datatype/selection.ts';
import { isStruct, isView, mayConflict, modelOf, simplified } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { bytesOfCounts, checkOperand } from './buffers.ts';
import { CollectiveCode } from './call.ts';
import type { Call, OriginalArguments } from './call.ts';
import { optionsOf } from './options.ts';
import type { AlltoallOptions, BlockOptions } from './options.ts';
import { findBadOffset } from './offsets.ts';
import { asArray, isScalar } from './scalars.ts';

export type AnyOptions = BlockOptions<TypedArray> & AlltoallOptions<TypedArray>;
type Options = { -readonly [Name in keyof AnyOptions]: AnyOptions[Name] };

/** The options that say how one of a call's two arrays divides. */
interface Division {
  readonly counts: 'counts' | 'sendCounts' | 'recvCounts';
  readonly offsets: 'offsets' | 'sendOffsets' | 'recvOffsets';
}

/** In elements. */
interface Placement {
  readonly counts: readonly number[];
  readonly offsets: readonly number[];
}

const PLAIN: Division = { counts: 'counts', offsets: 'offsets' };
const BOTH = {
  data: { counts: 'sendCounts', offsets: 'sendOffsets' },
  into: { counts: 'recvCounts', offsets: 'recvOffsets' },
} as const;

const DIVISIONS: Partial<Record<CollectiveCode, { data?: Division; into?: Division }>> = {
  [CollectiveCode.scatter]: { data: PLAIN },
  [CollectiveCode.gather]: { into: PLAIN },
  [CollectiveCode.allgather]: { into: PLAIN },
  [CollectiveCode.neighborAllgather]: { into: PLAIN },
  [CollectiveCode.alltoall]: BOTH,
  [CollectiveCode.neighborAlltoall]: BOTH,
};

export function hasLayouts(data: unknown, options: AnyOptions | undefined): boolean {
  if (isView(data)) return true;
  if (typeof options !== 'object' || options === null) return false;
  return (
    isView(options.into) ||
    (options.offsets ?? options.sendOffsets ?? options.recvOffsets) !== undefined
  );
}

function isMixed(payload: unknown): boolean {
  return isView(payload) && payload.isMixed;
}

/**
 * Whether a call counts both sides in bytes. It does if either has elements of several types. If
 * their types differ, it does only for two structs or an empty one.
 */
function movesBytes(data: Payload, into: Payload): boolean {
  if (isMixed(data) || isMixed(into)) return true;
  if (typeName(modelOf(data)) === typeName(modelOf(into))) return false;
  const structs = [data, into].filter(isStruct);
  return structs.length === 2 || structs.at(0)?.length === 0;
}

/** The length of `block`, in the elements of `whole`. */
function lengthIn(whole: Payload, block: Payload): number {
  return block.byteLength / modelOf(whole).BYTES_PER_ELEMENT;
}

/** What a plan works on: the placed blocks or else the whole, in its own elements or else in bytes. */
function operandOf(given: Payload, placement: Placement | undefined, inBytes: boolean): Payload {
  const whole = simplified(given);
  if (!placement && !isView(whole)) return inBytes ? bytesOf(whole) : whole;
  if (!placement && !inBytes) return whole;
  return simplified(select(whole, placement ?? { counts: whole.length, offsets: [0] }, inBytes));
}

/** Rewrites a call's arguments so that they have no offsets, and one element type. */
class LayoutCall implements OriginalArguments {
  data: unknown;
  readonly options: Options;
  target: Payload | undefined = undefined;
  refusal: Error | undefined = undefined;
  readonly #comm: CommState;
  readonly #collective: CollectiveCode;
  readonly #name: string;
  #copy: { readonly source: Payload; readonly array: TypedArray } | undefined;

  constructor(
    comm: CommState,
    collective: CollectiveCode,
    name: string,
    data: unknown,
    root: number,
    options: AnyOptions | undefined,
  ) {
    this.#comm = comm;
    this.#collective = collective;
    this.#name = name;
    this.data = data;
    this.options = { ...options };
    const isRoot = comm.root(name, root) === comm.group.rank;
    if (collective === CollectiveCode.bcast) this.#prepareBroadcast(isRoot);
    else this.#prepare(isRoot);
  }

  refresh(): void {
    const copy = this.#copy;
    if (!copy || this.refusal) return;
    checkOperand(this.#comm, 'start', 'data', copy.source);
    if (isView(copy.source)) copy.source.packFrom(0, copy.array);
    else copy.array.set(copy.source as never);
  }

  #refuse(code: ErrorCode, cause: string): void {
    this.refusal ??= new MpiError(
      code,
      `${this.#name} on rank ${this.#comm.engine.rank}: ${cause}`,
    );
  }

  #checked(role: string, payload: unknown): Payload {
    const [comm, name] = [this.#comm, this.#name];
    checkOperand(comm, name, role, payload);
    if (name.endsWith('Init')) return comm.retainPayload(name, role, payload);
    if (name.startsWith('i')) comm.checkPayload(name, role, payload, true);
    return payload;
  }

  /** After a refusal, the call receives into an array that nobody reads. */
  #outputFor(into: Payload, placement: Placement | undefined, inBytes: boolean): Payload {
    const problem = isView(into) && into.findProblem(true);
    if (problem) this.#refuse('ERR_MPI_BUFFER', problem);
    if (!this.refusal) return operandOf(into, placement, inBytes);
    const length = placement?.counts.reduce((sum, count) => sum + count, 0) ?? into.length;
    return inBytes
      ? new Uint8Array(length * into.BYTES_PER_ELEMENT)
      : arrayLike(modelOf(into), length);
  }

  #prepareBroadcast(isRoot: boolean): void {
    if (!isView(this.data)) return;
    this.target = this.data;
    const view = this.#checked('data', this.data);
    this.data = isRoot ? simplified(view) : this.#outputFor(view, undefined, false);
  }

  #prepare(isRoot: boolean): void {
    const { options } = this;
    const [comm, collective] = [this.#comm, this.#collective];
    const divisions = DIVISIONS[collective] ?? {};
    const reduces = collective <= CollectiveCode.reduceScatter;
    if (reduces && (isMixed(this.data) || isMixed(options.into)))
      comm.fail(
        'ERR_MPI_TYPE',
        this.#name,
        'a reduction needs one element type, but the struct has several.',
      );
    const sends = collective !== CollectiveCode.scatter || isRoot;
    const isRooted = collective === CollectiveCode.reduce || collective === CollectiveCode.gather;
    const receives = isRooted
      ? isRoot
      : collective !== CollectiveCode.exscan || comm.group.rank > 0;
    const [original, given] = [this.data, options.into];
    const data = !sends
      ? undefined
      : isScalar(this.data)
        ? asArray(comm, this.#name, this.data)
        : this.#checked('data', this.data);
    const into = receives && given !== undefined ? this.#checked('into', given) : undefined;

    const inBytes = data !== undefined && into !== undefined && !reduces && movesBytes(data, into);
    const [sentLength, receivedLength] = inBytes
      ? [lengthIn(data, into), lengthIn(into, data)]
      : [into?.length, data?.length];
    const sent = this.#place(data, divisions.data, sentLength, false);
    const received = receives ? this.#place(into, divisions.into, receivedLength, true) : undefined;
    if (sent?.offsets.length === 0 && this.refusal)
      this.#sendNothing(sent, divisions.data as Division);
    for (const division of [divisions.data, divisions.into])
      if (division) delete options[division.offsets];

    if (inBytes) this.#countBytes(data, divisions.data);
    if (inBytes) this.#countBytes(into, divisions.into);
    if (data && !isScalar(this.data)) this.data = operandOf(data, sent, inBytes);
    else if (data && inBytes) this.data = bytesOf(data as TypedArray);
    const like = into ?? (received && data);
    if (like) options.into = this.#outputFor(like, received, inBytes);

    if (
      data &&
      into &&
      !this.refusal &&
      !isScalar(original) &&
      mayConflict(original as Payload, given as Payload)
    ) {
      const isInPlace = original === given && collective < CollectiveCode.reduceScatter;
      if (isInPlace) this.data = options.into;
      else this.#copyInput(this.data as Payload);
    }
    if (into) this.target = given;
    // Its counts have changed, and the result is not needed.
    if (sent?.offsets.length === 0 && this.refusal) options.into = undefined;
  }

  /** For an input that the call could overwrite before it has read it. */
  #copyInput(source: Payload): void {
    const array = packedCopyOf(this.#comm.engine, this.#name, source);
    this.#copy = { source, array };
    this.data = array;
  }

  /** The blocks of one array, if the call gives their offsets. Without counts, each has `length` elements. */
  #place(
    payload: Payload | undefined,
    division: Division | undefined,
    length: number | undefined,
    isWritten: boolean,
  ): Placement | undefined {
    const offsets = division && this.options[division.offsets];
    if (!division || offsets === undefined || (!payload && !isWritten)) return undefined;
    const comm: CommState = this.#comm;
    const neighbors =
      this.#collective >= CollectiveCode.neighborAllgather ? comm.neighbors : undefined;
    const size = neighbors?.[isWritten ? 'sources' : 'destinations'].length ?? comm.group.size;
    const given =
      this.options[division.counts] ??
      (division === PLAIN && length !== undefined ? Array<number>(size).fill(length) : undefined);
    if (given === undefined)
      comm.fail('ERR_MPI_COUNT', this.#name, `${division.offsets} need ${division.counts}.`);
    const counts = bytesOfCounts(
      comm,
      this.#name,
      division.counts,
      given,
      size,
      neighbors ? 'neighbours' : 'ranks',
      1,
    );
    const problem = payload
      ? findBadOffset(division.offsets, offsets, counts, payload.length, isWritten)
      : `with ${division.offsets}, pass into.`;
    if (problem) this.#refuse('ERR_MPI_BUFFER', problem);
    return { counts, offsets: problem ? [] : Array.from(offsets) };
  }

  /** The ranks that expect data then fail too, since their messages are too short. */
  #sendNothing(sent: Placement, division: Division): void {
    const { options } = this;
    options[division.counts] = (sent.counts as number[]).fill(0);
    if (this.#collective !== CollectiveCode.alltoall || options.recvCounts === undefined) return;
    options.recvCounts = Array.from(options.recvCounts).with(this.#comm.group.rank, 0);
  }

  #countBytes(payload: Payload, division: Division | undefined): void {
    const counts = division && this.options[division.counts];
    if (division && counts)
      this.options[division.counts] = Array.from(
        counts,
        (count) => count * modelOf(payload).BYTES_PER_ELEMENT,
      );
  }
}

/** `describe` checks the call with its rewritten arguments. */
export function describeWithLayouts(
  comm: CommState,
  collective: CollectiveCode,
  name: string,
  data: unknown,
  root: number,
  options: AnyOptions | undefined,
  describe: (data: unknown, options: AnyOptions) => Call,
): Call {
  comm.enter(name, options, [...optionsOf(CollectiveCode[collective]), 'hints']);
  const original = new LayoutCall(comm, collective, name, data, root, options);
  const call = describe(original.data, original.options);
  call.original = original;
  return call;
}
