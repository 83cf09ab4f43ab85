/** What a collective's result must be, by its definition, and whether a rank has that. */
import { pairRuns, runOf } from '../range-map.ts';
import type { RangeMap, Run } from '../range-map.ts';
import { bytesAlong, edgesOf } from './call.ts';
import type { CallShape } from './call.ts';
import { findError } from './numbers.ts';
import { ranksIn } from './terms.ts';
import type { Term } from './terms.ts';

/** The ranks from `first` to `last`, whose inputs a range combines in order. */
interface Sources {
  readonly first: number;
  readonly last: number;
}

/** With these operators, an operand may count twice. */
const IDEMPOTENT = /^(min|max|land|lor|band|bor|minloc|maxloc)$/;

/** A broadcast's data counts as the root's input. */
function answerFor(shape: CallShape, rank: number): Run<Sources>[] {
  const { collective, root, bytes, layout, blockOf = () => bytes } = shape;
  const ranks = layout.hostOf.map((_, other) => other);
  const all = { first: 0, last: ranks.length - 1 };
  const only = (other: number): Sources => ({ first: other, last: other });
  const startOf = (bytesOf: (other: number) => number): number =>
    shape.blockOf
      ? ranks.slice(0, rank).reduce((sum, other) => sum + bytesOf(other), 0)
      : rank * bytes;
  if (collective === 'barrier' || (collective === 'exscan' && rank === 0)) return [];
  if ((collective === 'reduce' || collective === 'gather') && rank !== root) return [];
  switch (collective) {
    case 'bcast':
      return [runOf(bytes, only(root))];
    case 'reduce':
    case 'allreduce':
      return [runOf(bytes, all)];
    case 'scan':
    case 'exscan':
      return [runOf(bytes, { first: 0, last: collective === 'scan' ? rank : rank - 1 })];
    case 'gather':
    case 'allgather':
      return ranks.map((other) => runOf(blockOf(other, 0), only(other)));
    case 'scatter':
    case 'reduceScatter': {
      const sources = collective === 'scatter' ? only(root) : all;
      return [
        runOf(
          blockOf(rank, 0),
          sources,
          startOf((other) => blockOf(other, 0)),
        ),
      ];
    }
    case 'neighborAllgather':
    case 'neighborAlltoall': {
      const starts = ranks.map(() => 0);
      return edgesOf(shape).flatMap((edge) => {
        const [start, length] = [starts[edge.from], bytesAlong(shape, edge)];
        if (collective === 'neighborAlltoall') starts[edge.from] += length;
        return edge.to === rank ? runOf(length, only(edge.from), start) : [];
      });
    }
    case 'alltoall':
      return ranks.map((from) =>
        runOf(
          blockOf(from, rank),
          only(from),
          startOf((to) => blockOf(from, to)),
        ),
      );
  }
}

function describeRanks(ranks: readonly number[]): string {
  if (ranks.length === 0) return 'a constant';
  const list = ranks.length > 12 ? `${ranks.slice(0, 12).join(', ')}, …` : ranks.join(', ');
  return `the data of ${ranks.length > 1 ? 'ranks' : 'rank'} ${list}`;
}

/** Compares the results of one call's ranks with the answer. */
export class ResultCheck {
  readonly #shape: CallShape;
  readonly #tolerance: number;
  /** Many ranks may hold the same term. It maps to the sources for which it is right. */
  readonly #verified = new WeakMap<Term, Sources>();

  constructor(shape: CallShape, tolerance: number) {
    this.#shape = shape;
    this.#tolerance = tolerance;
  }

  /** Says where the result is wrong and why, if it is. */
  findMistake(rank: number, result: RangeMap<Term, number>): string | undefined {
    let mistake: string | undefined;
    pairRuns(
      result.read(0, result.length),
      answerFor(this.#shape, rank),
      (actual, wanted, offset) => {
        const what = mistake === undefined && this.#describe(actual, wanted);
        if (!what) return;
        const step = result.writerAt(offset);
        const writer =
          step === undefined ? 'no step has written it, so it holds' : `step ${step} has given it`;
        mistake = `from offset ${offset}: ${writer} ${what}`;
      },
    );
    return mistake;
  }

  #describe(actual: Run<Term>, wanted: Run<Sources>): string | undefined {
    const [term, { first, last }] = [actual.content, wanted.content];
    if (term.kind === 'invalid') return term.what;
    const known = this.#verified.get(term);
    if (
      !(term.kind === 'input'
        ? term.rank === first && first === last
        : known?.first === first && known.last === last)
    ) {
      const problem = this.#describeTerm(
        term,
        Array.from({ length: last - first + 1 }, (_, index) => first + index),
      );
      if (problem) return problem;
      this.#verified.set(term, wanted.content);
    }
    return actual.origin === wanted.origin
      ? undefined
      : `the data from offset ${actual.origin} in place of that from ${wanted.origin}`;
  }

  #describeTerm(term: Term, ranks: readonly number[]): string | undefined {
    const { commutative, operator, element } = this.#shape;
    let found = ranksIn(term, 64 * ranks.length);
    if (IDEMPOTENT.test(operator ?? '')) found = [...new Set(found)];
    if (commutative) found.sort((one, other) => one - other);
    if (found.length !== ranks.length || found.some((rank, index) => rank !== ranks[index]))
      return `${describeRanks(found)} in place of ${describeRanks(ranks)}`;
    const type = (element === 'uint8Clamped' ? 'uint8' : element) ?? term.originalType;
    if (!term.needsNumbers || type === undefined) return undefined;
    if (term.type && term.type !== type) return `${term.type} that has not been converted back`;
    return findError(term, ranks, type, operator, this.#tolerance);
  }
}

/** The first offset at which two results group their operands differently, and so may round differently. */
export function findOtherGrouping(
  one: RangeMap<Term, number>,
  other: RangeMap<Term, number>,
): number | undefined {
  let found: number | undefined;
  pairRuns(one.read(0, one.length), other.read(0, other.length), (mine, theirs, offset) => {
    if (mine.content.grouping !== theirs.content.grouping) found ??= offset;
  });
  return found;
}
