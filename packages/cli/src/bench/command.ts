import { fileURLToPath } from 'node:url';
import { isLaunched } from '@tsmpi/core/internal';
import { findApplication } from '../application.ts';
import { exec } from '../commands.ts';
import { programUrl } from '../files.ts';
import type { BenchFlags } from '../flags.ts';
import { launch } from '../launch.ts';
import { UsageError } from '../usage-error.ts';
import { OVERLAP, parseFill, parseNames, parseSizes, parseSync, parseUses } from './schedule.ts';
import type { Schedule } from './schedule.ts';

function scheduleOf(words: readonly string[], flags: BenchFlags): Schedule {
  const names = parseNames(words);
  return {
    names,
    sizes: parseSizes(flags.sizes ?? (names.includes(OVERLAP) ? '8MiB' : '1:4MiB')),
    timeMs: flags.time,
    uses: parseUses(flags.uses),
    fill: parseFill(flags.fill),
    alloc: flags.alloc ?? false,
    sync: parseSync(flags.sync ?? 'flush'),
    output: flags.steps ? 'steps' : flags.json ? 'json' : 'table',
  };
}

/**
 * Runs `tsmpi bench`: as one rank under another launcher, as one job, or as several jobs to
 * compare.
 */
export async function bench(words: string[], flags: BenchFlags): Promise<void> {
  const schedule = scheduleOf(words, flags);
  if (flags.np === 1) throw new UsageError('a benchmark needs at least two ranks.');
  const [file, args] = [fileURLToPath(programUrl('bench')), [JSON.stringify(schedule)]];
  const isOverlap = schedule.names.includes(OVERLAP);
  const compares = (flags.compare ?? flags.html ?? flags.rounds) !== undefined;
  if (compares && isOverlap)
    throw new UsageError(
      `${OVERLAP} has a table of its own, and takes no --compare, --rounds or --html.`,
    );

  // Under another launcher, this process is one of the ranks.
  if (isLaunched()) {
    if (compares) {
      throw new UsageError(
        '--compare, --rounds and --html start jobs of their own. Leave out the launcher, and give --host.',
      );
    }
    const { threadsPerProcess: count } = flags;
    return exec(file, args, {
      ...flags,
      threadsPerProcess: count === undefined ? undefined : [count],
    });
  }
  if (!flags.steps && !flags.dryRun) {
    if (isOverlap && flags.mca?.progress === undefined) {
      const { compareEngines } = await import('./engines.ts');
      const hasThreads = Boolean(flags.threads ?? flags.threadsPerProcess);
      process.exitCode = await compareEngines(flags.json ?? false, hasThreads);
      return;
    }
    // A table shows progress row by row. JSON is printed only at the end, so it gets a progress
    // bar.
    if (compares || (flags.json && process.stderr.isTTY && !isOverlap)) {
      process.exitCode = await (await import('./stacks.ts')).compareStacks(schedule, flags);
      return;
    }
  }
  process.exit(await launch([await findApplication([file, ...args], flags, flags)], flags, 2));
}
