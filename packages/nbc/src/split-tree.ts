/**
 * With few cores for communication, the wide levels of a tree queue up on them. So the S levels next
 * to the leaves run on the application's cores, where each has its own, and only the rest overlap with
 * computation. (Taboada, 2018.)
 */
import type { CollectiveStepOptions, NumericParameter, Shape } from '@tsmpi/component';
import { doublings } from './costs.ts';

/** How the messages grow from one level to the next: not in a reduction or a broadcast. */
export type Growth = 'constant' | 'doubling';

export const split: NumericParameter = {
  type: 'integer',
  default: -1,
  min: -1,
  help: "The levels next to the leaves that run on the rank's own core if the call does not block. -1 asks the model.",
};

/**
 * The time of a collective and of computation beside it, in messages of the first level. The
 * computation is as long as the blocking collective on all cores, and only the ranks' cores do it.
 */
function overlappedTime(levels: number, ranks: number, cores: number, growth: Growth): number {
  const sum = (first: number, last: number, turns: (level: number) => number = () => 1): number => {
    let time = 0;
    for (let level = first; level <= last; level++)
      time += turns(level) * (growth === 'doubling' ? 2 ** (level - 1) : 1);
    return time;
  };
  const messagesAt = (level: number): number =>
    Math.floor((ranks + 2 ** (level - 1) - 1) / 2 ** level);
  const height = doublings(ranks);
  const computation = (cores / ranks) * sum(1, doublings(cores));
  const folded = sum(levels + 1, height, (level) => Math.ceil(messagesAt(level) / (cores - ranks)));
  return sum(1, Math.min(levels, height)) + Math.max(computation, folded);
}

/** The S with the least time, and the smaller of two alike. There must be more cores than ranks. */
export function bestSplit(ranks: number, cores: number, growth: Growth): number {
  const times = Array.from({ length: doublings(ranks) + 1 }, (_, levels) =>
    overlappedTime(levels, ranks, cores, growth),
  );
  return times.indexOf(Math.min(...times));
}

/**
 * Gives each level's steps their thread. `leaves` is the call that runs the low levels: the start where
 * data goes up the tree, and the wait where it comes down.
 */
export function splitTree(
  { size, layout, communicationCores }: Shape,
  wanted: number,
  growth: Growth,
  leaves: 'start' | 'wait',
): (level: number) => CollectiveStepOptions {
  const spare = communicationCores * layout.hosts.length;
  const levels = wanted >= 0 ? wanted : spare > 0 ? bestSplit(size, size + spare, growth) : 0;
  return (level) =>
    levels === 0 ? { level } : { level, lane: level <= levels ? leaves : 'helper' };
}
