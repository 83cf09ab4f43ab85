import type { CompiledPlan } from '@tsmpi/component';
import { ExpressionTable } from '@tsmpi/component/internal';

/** The words of a plan's header, which say only how much room it needs. */
const HEADER_WORDS = 3;

/** Reads a compiled plan from its start. See `CompiledPlan` for the encoding. */
export class PlanReader {
  /** The index of the next word. */
  at = 0;
  readonly #words: CompiledPlan;

  constructor(words: CompiledPlan) {
    this.#words = words;
  }

  next(): number {
    return this.#words[this.at++];
  }

  /** A length, and so many items. */
  list<Item>(read: () => Item): Item[] {
    return Array.from({ length: this.next() }, read);
  }

  skipList(): number {
    const length = this.next();
    this.at += length;
    return length;
  }

  /** Everything before the steps. */
  expressions(): ExpressionTable {
    this.at += HEADER_WORDS;
    return ExpressionTable.decode(() => this.next());
  }
}
