import { helpersPerCore } from '@tsmpi/component';
import type { Link, Problem } from '@tsmpi/component';

/** Of one core, on arrays beyond its first caches, in bytes per microsecond. */
const REDUCE_BANDWIDTH = 20_000;
const COPY_BANDWIDTH = 30_000;
/** In microseconds: for a core to pass from one rank to the next, and to start a short copy. */
const SWITCH_TIME = 2;
const STEP_TIME = 0.03;
const MAX_CACHED_RANKS = 4;
/** Beyond this, a message has its own protocol's cost alone. */
const BUFFERED_BYTES = 128 * 1024;
/**
 * The call that starts a collective moves about this much itself. The rest is left to a progress
 * thread.
 */
const START_BYTES = 16 * 1024;

/** The work of an algorithm's busiest rank. */
export interface Work {
  /** Messages that wait for one another. */
  readonly rounds: number;
  /** All that it sends or all that it takes, whichever is more. The default is one a round. */
  readonly messages?: number;
  /** The bytes that those carry or lend, and that it reduces and copies. */
  readonly sent?: number;
  readonly reduced?: number;
  readonly copied?: number;
  /** Short copies, if there are many. */
  readonly steps?: number;
  /** The share of this that an average rank does. The default is all. */
  readonly average?: number;
  /** How many ranks of a host send as much to other hosts. The default is all. */
  readonly senders?: number;
  /**
   * How many times as long its bytes take on progress threads that share cores. By default they all
   * queue.
   */
  readonly folding?: number;
}

/**
 * The microseconds that work waits for the cores of its progress threads, in a call that does not
 * block.
 */
function queueing(problem: Problem, link: Link, work: Work): number {
  if (!problem.queuesOnHelpers) return 0;
  const { sent = 0, reduced = 0, copied = 0, average = 1 } = work;
  const { folding = Math.max(helpersPerCore(problem.layout) * average, 1) } = work;
  const beyondStart = (bytes: number): number => Math.max(bytes - START_BYTES, 0);
  const busy =
    (link.sharesMemory ? beyondStart(sent) / link.bandwidth : 0) +
    beyondStart(reduced) / REDUCE_BANDWIDTH +
    beyondStart(copied) / COPY_BANDWIDTH;
  return (folding - 1) * busy;
}

/**
 * The microseconds that work takes. The ranks of a host share its link to the others. Where ranks
 * share cores, they also wait for each other's work, and for the core in each round.
 */
export function predict(problem: Problem, link: Link, work: Work): number {
  const { rounds, messages = rounds, sent = 0, reduced = 0, copied = 0, steps = 0 } = work;
  const { hosts, mostPerHost, ranksPerCore } = problem.layout;
  const sharing = Math.min(ranksPerCore, mostPerHost);
  const switches = sharing > 1 ? sharing * SWITCH_TIME : 0;
  const load = Math.max(sharing * (work.average ?? 1), 1);
  const sharers = hosts.length > 1 ? (work.senders ?? mostPerHost) : load;
  const busy =
    messages * link.overhead +
    reduced / REDUCE_BANDWIDTH +
    copied / COPY_BANDWIDTH +
    steps * STEP_TIME;
  return (
    rounds * (link.latency + switches) +
    (sharers * sent) / link.bandwidth +
    load * busy +
    queueing(problem, link, work)
  );
}

/**
 * What a message to every other rank costs besides, in bytes copied. On shared memory each pair has a
 * buffer of its own, and those of more than a few ranks overflow the caches.
 */
export function coldBytes({ size, blockBytes }: Problem, link: Link): number {
  const isCold = link.sharesMemory && size > MAX_CACHED_RANKS;
  return isCold ? (size - 1) * Math.min(blockBytes, BUFFERED_BYTES) : 0;
}

/** The `senders` of an algorithm in which each rank sends only to the next. */
export function ringSenders({ layout }: Problem): number {
  return layout.contiguous ? 1 : layout.mostPerHost;
}

/** ⌈log₂ size⌉: the rounds in which something that doubles reaches every rank. */
export function doublings(size: number): number {
  return Math.ceil(Math.log2(size));
}

/** Of a gather or a scatter in which every block goes straight between its rank and the root. */
export function flatTreeCost(problem: Problem, link: Link): number {
  const { size, blockBytes } = problem;
  return predict(problem, link, {
    rounds: 1,
    messages: size - 1,
    sent: (size - 1) * blockBytes,
    average: 2 / size,
    senders: 1,
  });
}

/** The same in a binomial tree, where the blocks of a subtree wait for each other. */
export function binomialTreeCost(problem: Problem, link: Link, folding: number): number {
  const { size, blockBytes } = problem;
  const rounds = Math.max(doublings(size), 1);
  const [sent, copied] = [(size - 1) * blockBytes, (size / 2) * blockBytes];
  return predict(problem, link, {
    rounds,
    sent,
    copied,
    average: (rounds + 1) / size,
    senders: 1,
    folding,
  });
}
