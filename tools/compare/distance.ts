/**
 * A virtual machine's cores share a cache at some times and not at others, which changes the time of
 * a short call fourfold. So each sample records how far apart the cores were, and only like samples
 * are compared.
 */
import { execFileSync, spawn } from 'node:child_process';
import { openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { median } from '../median.ts';

/** A case's timed batches take at least this long. */
const SAMPLE_SECONDS = 0.14;
/** Two distances are alike if neither is this many times the other. */
const LIKE_FACTOR = 1.5;

export interface Sample {
  readonly microseconds: number;
  /** In ns. Undefined if it could not be measured. */
  readonly distance: number | undefined;
}

/** Starts the probe. The result gives the distance just before a time on the monotonic clock. */
export function watchDistance(folder: string): (endSeconds: number) => number | undefined {
  const [probe, log] = [join(folder, 'distance'), join(folder, 'distance.log')];
  execFileSync('cc', ['-O2', '-pthread', '-o', probe, join(import.meta.dirname, 'distance.c')]);
  spawn(probe, { stdio: ['ignore', openSync(log, 'w'), 'inherit'] }).unref();
  return (end) => {
    const readings = readFileSync(log, 'utf8')
      .split('\n')
      .map((line) => line.split(' ').map(Number))
      .filter(([time]) => time > end - SAMPLE_SECONDS && time <= end);
    return readings.length > 0 ? median(readings.map(([, distance]) => distance)) : undefined;
  };
}

function areAlike({ distance: one }: Sample, { distance: other }: Sample): boolean {
  if (one === undefined || other === undefined) return true;
  return Math.max(one / other, other / one) < LIKE_FACTOR;
}

/** The median ratio over all pairs of like samples. NaN if there is no such pair. */
export function ratioOfLikeSamples(ours: readonly Sample[], theirs: readonly Sample[]): number {
  const ratios = ours.flatMap((one) =>
    theirs
      .filter((other) => areAlike(one, other))
      .map((other) => one.microseconds / other.microseconds),
  );
  return ratios.length > 0 ? median(ratios) : NaN;
}

/**
 * Each contender's median time at one distance, chosen so that all have as many samples there as
 * possible. If they have no distance in common, all samples count.
 */
export function timesAtLikeDistance(series: readonly (readonly Sample[])[]): number[] {
  const choices = series
    .flat()
    .map((one) => series.map((samples) => samples.filter((other) => areAlike(one, other))));
  const fewestSamples = (choice: Sample[][]): number =>
    Math.min(...choice.map(({ length }) => length));
  const best = choices.reduce((one, other) =>
    fewestSamples(other) > fewestSamples(one) ? other : one,
  );
  return (fewestSamples(best) > 0 ? best : series).map((samples) =>
    median(samples.map(({ microseconds }) => microseconds)),
  );
}
