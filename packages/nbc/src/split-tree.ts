/**
 * With few cores for communication, the wide levels of a tree queue up on them. So the S levels next
 * to the leaves run on the application's cores, where each has its own, and only the rest overlap with
 * computation. (Taboada, 2018.)
 */
import type { CollectiveStepOptions, NumericParameter, Problem, Shape } from '@tsmpi/component';
import { doublings } from './costs.ts';

/** How the messages grow from one level to the next: not in a reduction or a broadcast. */
export type Growth = 'constant' | 'doubling';

export const split: NumericParameter = {
  type: 'integer',
  default: -1,
  min: -1,
  help: "The levels next to the leaves that run on the rank's own core if the call does not block. -1 asks the model.",
};

/** The time of the levels from `first` to `last`, in messages of the first level. */
function timeOfLevels(
  first: number,
  last: number,
  growth: Growth,
  turns: (level: number) => number = () => 1,
): number {
  let time = 0;
  for (let level = first; level <= last; level++)
    time += turns(level) * (growth === 'doubling' ? 2 ** (level - 1) : 1);
  return time;
}

/** The time of the lowest `levels` on the ranks' cores, and that of the others on the spare cores. */
function timesOfParts(
  levels: number,
  ranks: number,
  spare: number,
  growth: Growth,
): { own: number; folded: number } {
  const height = doublings(ranks);
  const messagesAt = (level: number): number =>
    Math.floor((ranks + 2 ** (level - 1) - 1) / 2 ** level);
  return {
    own: timeOfLevels(1, Math.min(levels, height), growth),
    folded: timeOfLevels(levels + 1, height, growth, (level) =>
      Math.ceil(messagesAt(level) / spare),
    ),
  };
}

/**
 * The S with the least time beside computation, and the smaller of two alike. The computation is as
 * long as the blocking collective on all cores, and only the ranks' cores do it. There must be more
 * cores than ranks.
 */
export function bestSplit(ranks: number, cores: number, growth: Growth): number {
  const computation = (cores / ranks) * timeOfLevels(1, doublings(cores), growth);
  const times = Array.from({ length: doublings(ranks) + 1 }, (_, levels) => {
    const { own, folded } = timesOfParts(levels, ranks, cores - ranks, growth);
    return own + Math.max(computation, folded);
  });
  return times.indexOf(Math.min(...times));
}

/** For `maxSplit`: every level of the tree can run on the ranks' cores. */
export function treeHeight({ size }: Problem): number {
  return doublings(size);
}

/** For `Work.folding`: the time of the tree at the depth that it would get, over that of a blocking call. */
export function splitFolding(problem: Problem, wanted: number, growth: Growth): number {
  const { size, layout, queuesOnHelpers } = problem;
  const spare = (layout.communicationCores ?? 0) * layout.hosts.length;
  if (!queuesOnHelpers || spare === 0 || size < 2) return 1;
  const levels = wanted >= 0 ? wanted : bestSplit(size, size + spare, growth);
  const { own, folded } = timesOfParts(levels, size, spare, growth);
  return (own + folded) / timeOfLevels(1, doublings(size), growth);
}

/**
 * Gives each level's steps their thread. `leaves` is the call that runs the low levels: the start where
 * data goes up the tree, and the wait where it comes down.
 */
export function splitTree(
  { size, layout, communicationCores, split: chosen }: Shape,
  wanted: number,
  growth: Growth,
  leaves: 'start' | 'wait',
): (level: number) => CollectiveStepOptions {
  const spare = communicationCores * layout.hosts.length;
  const levels =
    chosen ?? (wanted >= 0 ? wanted : spare > 0 ? bestSplit(size, size + spare, growth) : 0);
  return (level) =>
    levels === 0 ? { level } : { level, lane: level <= levels ? leaves : 'helper' };
}
