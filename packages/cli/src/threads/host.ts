/**
 * A process whose ranks are threads. Its main thread talks to the job's launcher on their behalf.
 */
import { discoverLauncher, isRefusal, processState, refuseJob } from '@tsmpi/core/internal';
import type { Launcher } from '@tsmpi/core/internal';
import type { Program } from '../program.ts';
import type { RankOptions, StdioOptions } from '../rank-options.ts';
import { labelFor } from '../rank-output.ts';
import { describeMissingInit } from '../run/termination.ts';
import { UsageError, isUsageError } from '../usage-error.ts';
import { ThreadGroup } from './group.ts';
import type { Failure, ExternalLauncher } from './group.ts';

const JOINED = 'joined';

/** The first rank of each process, followed by the job's size. */
function firstRanks(counts: readonly number[], processes: number): number[] {
  if (counts.length !== 1 && counts.length !== processes) {
    throw new UsageError(
      `--threads-per-process lists ${counts.length} processes, but the job has ${processes}.`,
    );
  }
  const firsts = [0];
  for (let index = 0; index < processes; index++)
    firsts.push(firsts[index] + counts[index % counts.length]);
  return firsts;
}

function externalLauncherOf(launcher: Launcher, firsts: readonly number[]): ExternalLauncher {
  let fenced = false;
  return {
    put: (rank, key, value) => launcher.put(`${key}.${rank}`, value),
    fence() {
      if (!fenced) launcher.put(JOINED, 'yes');
      fenced = true;
      launcher.fence();
    },
    get: (rank, key) =>
      launcher.get(
        firsts.findLastIndex((first) => first <= rank),
        `${key}.${rank}`,
      ),
  };
}

/**
 * Called when no rank of this process has called `init`. Returns whether another process's ranks
 * have, and so wait for these.
 */
function othersHaveJoined(launcher: Launcher): boolean {
  launcher.put(JOINED, 'no');
  launcher.fence();
  return [...Array(launcher.size).keys()].some((other) => launcher.get(other, JOINED) === 'yes');
}

function fail(
  launcher: Launcher,
  { rank, code, thrown, exitedWithoutInit }: Failure,
  stdio: StdioOptions,
): never {
  const label = labelFor(rank, stdio).trimEnd();
  if (isRefusal(thrown?.error) || isUsageError(thrown?.error)) refuseJob(launcher, thrown?.error);
  else if (thrown) console.error(...(label ? [label] : []), thrown.error);
  if (exitedWithoutInit) console.error(`tsmpi: ${describeMissingInit(rank)}.`);
  // This runs after any earlier exit hook, none of which knows which rank failed.
  process.once('exit', () => launcher.abortAtExit(code & 0xff, rank));
  return process.exit(code);
}

/**
 * Runs this process's ranks. `counts` has the number of threads for each process, or one number for
 * all.
 */
export async function hostThreads(
  program: Program,
  counts: readonly number[],
  options: RankOptions,
): Promise<void> {
  const launcher = (processState().launcher ??= discoverLauncher());
  const firsts = firstRanks(counts, launcher.size);
  const first = firsts[launcher.rank];
  const group = new ThreadGroup({
    task: { kind: 'program', program, options },
    first,
    count: firsts[launcher.rank + 1] - first,
    size: firsts[launcher.size],
    environment: process.env,
    external: externalLauncherOf(launcher, firsts),
    report: launcher.report,
  });
  const failure = await group.ended;
  if (failure) fail(launcher, failure, options.stdio);
  if (group.joined.size === 0 && othersHaveJoined(launcher))
    fail(launcher, { rank: first, code: 1, exitedWithoutInit: true }, options.stdio);
  launcher.finalize();
}
