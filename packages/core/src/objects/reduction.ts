/**
 * Reductions and scans of JavaScript values, over trees of messages. A rank that cannot encode, decode or
 * combine a value passes its failure on in place of it, so no other rank waits for ever.
 */
import { MpiError, messageOf } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import type { CommState } from '../comm/comm-state.ts';
import { PrivateTag, libraryEnvelope } from '../comm/contexts.ts';
import { receiveBytes } from '../p2p/incoming-bytes.ts';
import { startSend } from '../p2p/transfers.ts';
import type { Request } from '../request/request.ts';
import { DecodeBuffer, decode } from './decoder.ts';
import { findValueOperator } from './operators.ts';

interface Failure {
  readonly rank: number;
  readonly code: ErrorCode;
  readonly message: string;
}

/** A partial result in a list of one, or why there is none. */
type Outcome = readonly [unknown] | Failure;

function isFailure(outcome: Outcome): outcome is Failure {
  return !Array.isArray(outcome);
}

/** One rank's part in one call. An operator only ever gets copies, so it may change its operands. */
export class ObjectReduction {
  readonly #comm: CommState;
  readonly #call: string;
  readonly #op: unknown;
  readonly #encode: (value: unknown) => Uint8Array;
  readonly #sends: Request<void>[] = [];
  /** The first error on this rank. */
  #own: { readonly error: unknown } | undefined;
  #outcome: Outcome;

  /** A message from `encode` is valid until the next. */
  constructor(
    comm: CommState,
    call: string,
    value: unknown,
    op: unknown,
    encode: (value: unknown) => Uint8Array,
  ) {
    comm.enter(call, undefined, []);
    this.#comm = comm;
    this.#call = call;
    this.#op = op;
    this.#encode = encode;
    this.#outcome = this.#attempt(() => {
      const combine = findValueOperator(comm, call, op);
      // A value that would be refused on several ranks is refused on one too.
      if (comm.group.size === 1 && typeof op === 'string') {
        const [copy] = this.#decode(encode([value])) as [unknown];
        combine(copy, copy);
      }
      return this.#decode(encode([value]));
    });
  }

  /** A binomial tree towards rank 0, which keeps the operands in rank order whatever the root. */
  reduce(root: number): unknown {
    const { rank } = this.#comm.group;
    this.#reduceToFirst();
    if (root > 0 && rank === 0) this.#send(root, this.#message());
    if (root > 0 && rank === root) this.#outcome = this.#decode(this.#receive(0));
    return this.#finish(rank === root);
  }

  /** The result goes back down the same tree, so that all ranks get the same. */
  allreduce(): unknown {
    const { rank, size } = this.#comm.group;
    const distance = this.#reduceToFirst();
    const message = rank === 0 ? this.#message() : this.#receive(rank - distance);
    for (let step = distance >> 1; step > 0; step >>= 1)
      if (rank + step < size) this.#send(rank + step, message);
    if (rank > 0) this.#outcome = this.#decode(message);
    return this.#finish(true);
  }

  /** Recursive doubling. An exclusive scan first moves each value one rank up. */
  scan(isExclusive: boolean): unknown {
    const { rank, size } = this.#comm.group;
    const first = isExclusive ? 1 : 0;
    if (isExclusive && rank + 1 < size) this.#send(rank + 1, this.#message());
    if (isExclusive && rank > 0) this.#outcome = this.#decode(this.#receive(rank - 1));
    for (let distance = 1; rank >= first && distance < size; distance *= 2) {
      if (rank + distance < size) this.#send(rank + distance, this.#message());
      if (rank - distance >= first)
        this.#combine(this.#decode(this.#receive(rank - distance)), this.#outcome);
    }
    return this.#finish(rank >= first);
  }

  /** Returns the distance to this rank's parent. On rank 0 that is a power of two from the size on. */
  #reduceToFirst(): number {
    const { rank, size } = this.#comm.group;
    let distance = 1;
    for (; distance < size && (rank & distance) === 0; distance *= 2)
      if (rank + distance < size)
        this.#combine(this.#outcome, this.#decode(this.#receive(rank + distance)));
    if (rank > 0) this.#send(rank - distance, this.#message());
    return distance;
  }

  #combine(left: Outcome, right: Outcome): void {
    if (isFailure(left) || isFailure(right)) this.#outcome = isFailure(left) ? left : right;
    else
      this.#outcome = this.#attempt(() => [
        findValueOperator(this.#comm, this.#call, this.#op)(left[0], right[0]),
      ]);
  }

  #attempt<Result>(step: () => Result): Result | Failure {
    try {
      return step();
    } catch (error) {
      this.#own ??= { error };
      const code = error instanceof MpiError ? error.code : 'ERR_MPI_OP';
      return { rank: this.#comm.group.rank, code, message: messageOf(error) };
    }
  }

  #message(): Uint8Array {
    const message = this.#attempt(() => this.#encode(this.#outcome));
    return (
      message instanceof Uint8Array ? message : this.#encode((this.#outcome = message))
    ).slice();
  }

  #decode(message: Uint8Array): Outcome {
    const buffer = new DecodeBuffer(message.length);
    buffer.bytes.set(message);
    return this.#attempt(() => decode(buffer, 0, message.length) as Outcome);
  }

  #send(rank: number, message: Uint8Array): void {
    const envelope = libraryEnvelope(this.#comm, rank, PrivateTag.ObjectReduction);
    this.#sends.push(startSend(this.#comm, this.#call, message, envelope));
  }

  #receive(rank: number): Uint8Array {
    const envelope = libraryEnvelope(this.#comm, rank, PrivateTag.ObjectReduction);
    return new Uint8Array(receiveBytes(this.#comm, this.#call, envelope).wait());
  }

  #finish(hasResult: boolean): unknown {
    for (const send of this.#sends) send.wait();
    const outcome = this.#outcome;
    if (this.#own) throw this.#own.error;
    if (!hasResult) return undefined;
    if (!isFailure(outcome)) return outcome[0];
    return this.#comm.fail(
      outcome.code,
      this.#call,
      `it has failed on rank ${outcome.rank}: ${outcome.message}`,
    );
  }
}
