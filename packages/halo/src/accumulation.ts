/** Checks a call of `accumulate` on all ranks together, and then runs the reverse exchange. */
import { messageOf } from '@tsmpi/component';
import type { Communicator, TypedArray } from '@tsmpi/core';
import { checkOnAll, requireSame } from './agreement.ts';
import type { Block, Neighbors } from './block.ts';
import { Checks } from './checks.ts';
import { COMBININGS, combinerFor } from './combine.ts';
import type { Combining } from './combine.ts';
import { ReverseExchange } from './reverse-exchange.ts';

/** A rank's vote when it has no operator's index to give: the ranks must compare in full. */
const COMPARE = -1;

export class Accumulation {
  readonly #checks: Checks;
  readonly #comm: Communicator;
  readonly #block: Block;
  readonly #fields: readonly TypedArray[];
  readonly #neighbors: Neighbors;
  readonly #votes = new Int32Array(2);
  readonly #extremes = new Int32Array(2);
  /** Set once the ranks have found that their fields match. */
  #reverse: ReverseExchange | undefined;

  constructor(
    comm: Communicator,
    block: Block,
    fields: readonly TypedArray[],
    neighbors: Neighbors,
  ) {
    this.#checks = new Checks('accumulate', comm.rank);
    this.#comm = comm;
    this.#block = block;
    // A field that is listed twice is combined once.
    this.#fields = [...new Set(fields)];
    this.#neighbors = neighbors;
  }

  /** `obstacle` says why this rank's exchange cannot be used now, if it cannot. */
  run(op: Combining, obstacle: string | undefined): void {
    const isUsable = obstacle === undefined && this.#fields.every(({ length }) => length > 0);
    const isUnanimous = this.#vote(this.#reverse && isUsable ? COMBININGS.indexOf(op) : COMPARE);
    if (!isUnanimous || !this.#reverse) this.#reverse = this.#compare(op, obstacle);
    this.#reverse.run(op);
  }

  /** Whether all ranks are ready for the same operator. It costs one allreduce of two numbers. */
  #vote(vote: number): boolean {
    this.#votes.set([vote, -vote]);
    const [max, negatedMin] = this.#comm.allreduce(this.#votes, 'max', { into: this.#extremes });
    return vote !== COMPARE && max === -negatedMin;
  }

  /** Throws on all ranks if any has a fault, or if they differ. */
  #compare(op: Combining, obstacle: string | undefined): ReverseExchange {
    const checks = this.#checks;
    let reverse = this.#reverse;
    const calls = checkOnAll(checks, this.#comm, () => {
      if (obstacle) checks.fail('ERR_MPI_REQUEST', obstacle);
      this.#checkOperator(op);
      const fields = this.#fields.map((field) => {
        if (field.length === 0)
          checks.fail('ERR_MPI_BUFFER', 'a field has been freed or transferred.');
        return `${field[Symbol.toStringTag]} × ${checks.field(this.#block, field)}`;
      });
      reverse ??= new ReverseExchange(this.#comm, this.#block, this.#fields, this.#neighbors);
      return { op, exchange: { fields, neighbors: this.#neighbors } };
    });
    requireSame(
      checks,
      'operator',
      calls.map(({ op }) => op),
    );
    requireSame(
      checks,
      'kinds of fields and neighbors',
      calls.map(({ exchange }) => exchange),
    );
    return reverse as ReverseExchange;
  }

  #checkOperator(op: Combining): void {
    try {
      combinerFor(op);
    } catch (error) {
      this.#checks.fail('ERR_MPI_OP', messageOf(error));
    }
  }
}
