/**
 * The numbers of contexts. Blocking calls agree on a number above all that their ranks have used.
 * From 2²⁹ on come those that one rank picks alone, from 2³⁰ those of `--check`, and from 2³¹ the private ones.
 */
import { PRIVATE_CONTEXT_SHIFT } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import { ANY_SOURCE } from '../base/constants.ts';
import type { Group } from '../base/group.ts';
import type { RankEngine } from '../engine/rank-engine.ts';

/** Arrays, objects and collectives each have a context, so they never match. */
export const CONTEXTS_PER_COMMUNICATOR = 3;

const FIRST_UNIQUE = 2 ** 29;

/** Added to a context for the checker's own messages. No communicator's context is this high. */
export const CHECK_CONTEXTS: number = 2 ** 30;

/** These belong to no communicator, so nothing closes them. The first is for the messages of fault tolerance. */
export const SERVICE_CONTEXT: number = CHECK_CONTEXTS | (1 << PRIVATE_CONTEXT_SHIFT);
/** For an attached thread's message to its own rank, which completes a request. */
export const THREAD_CONTEXT: number = SERVICE_CONTEXT + 1;

export function isUniqueContext(context: number): boolean {
  return context >= FIRST_UNIQUE;
}

/** Stands for a context once a rank has used up its own. */
const NO_CONTEXT = -1;

/** That of `mpi.self`, on every rank. */
export const SELF_CONTEXT: number = FIRST_UNIQUE;

/** The job's first ranks take turns at the lower half of the numbers. Spawned ranks get blocks of the upper half. */
const NUMBERS_PER_HALF = Math.floor(FIRST_UNIQUE / CONTEXTS_PER_COMMUNICATOR / 2) - 1;
const NUMBERS_PER_SPAWNED_RANK = 4096;

/**
 * The first of a communicator's contexts, which no other call on any rank will ever pick. `firstRanks` is
 * the number of ranks that the job has started with.
 */
export function pickUniqueContext({ contexts, rank }: RankEngine, firstRanks: number): number {
  const picked = Atomics.add(contexts, 1, 1);
  const isSpawned = rank >= firstRanks;
  const number = isSpawned
    ? (rank - firstRanks) * NUMBERS_PER_SPAWNED_RANK + picked
    : picked * firstRanks + rank;
  if (number >= NUMBERS_PER_HALF || (isSpawned && picked >= NUMBERS_PER_SPAWNED_RANK))
    return NO_CONTEXT;
  const before = 1 + (isSpawned ? NUMBERS_PER_HALF : 0);
  return SELF_CONTEXT + (before + number) * CONTEXTS_PER_COMMUNICATOR;
}

export function checkUniqueContext(engine: RankEngine, call: string, context: number): number {
  if (context !== NO_CONTEXT) return context;
  return engine.fail(
    'ERR_MPI_NO_MEM',
    call,
    'the first rank has used up its contexts for create and idup. Use split or dup.',
  );
}

/** A communicator's contexts for the library's own messages. */
export enum PrivateContext {
  /** Its tags are those of `PrivateTag`. */
  Library,
  /** A partitioned send tells its receive how it is divided, under the program's tag. */
  Partitioning,
  /** The messages that `mprobe` has taken. */
  Claimed,
}

export enum PrivateTag {
  Create,
  ObjectReduction,
  /** The data whose lengths `exchangeCounts` has announced. */
  Announced,
  /** Consecutive rounds alternate between this and the next. */
  Consensus,
  /** Partitions take all from here on. */
  FirstPartition = Consensus + 2,
}

interface Owner {
  readonly group: Group;
  readonly buffers: { readonly context: number };
}

export function privateContext({ buffers }: Pick<Owner, 'buffers'>, which: PrivateContext): number {
  return (buffers.context + which) | (1 << PRIVATE_CONTEXT_SHIFT);
}

/** `rank` is one of the communicator's, or `ANY_SOURCE`. */
export function libraryEnvelope(
  comm: Owner,
  rank: number,
  tag: number,
  flags: number = 0,
): MessageEnvelope {
  const peer = rank === ANY_SOURCE ? rank : comm.group.members[rank];
  return { peer, tag, context: privateContext(comm, PrivateContext.Library), flags };
}
