import { fileURLToPath } from 'node:url';
import { exec } from '../commands.ts';
import { programUrl } from '../files.ts';
import type { JobFlags } from '../flags.ts';
import { launch } from '../launch.ts';
import { findProgram } from '../program.ts';
import { UsageError } from '../usage-error.ts';
import { OVERLAP, parseFill, parseNames, parseSizes, parseUses } from './schedule.ts';
import type { Schedule } from './schedule.ts';

export interface BenchFlags extends JobFlags {
  readonly sizes?: string;
  readonly uses: string;
  readonly fill: string;
  readonly time: number;
  readonly alloc?: boolean;
  readonly json?: boolean;
  readonly compare?: readonly string[];
  readonly rounds?: number;
  readonly html?: string;
  /** Marks one of the jobs of a comparison. */
  readonly steps?: boolean;
}

function scheduleOf(words: readonly string[], flags: BenchFlags): Schedule {
  const names = parseNames(words);
  return {
    names,
    sizes: parseSizes(flags.sizes ?? (names.includes(OVERLAP) ? '8MiB' : '1:4MiB')),
    timeMs: flags.time,
    uses: parseUses(flags.uses),
    fill: parseFill(flags.fill),
    alloc: flags.alloc ?? false,
    output: flags.steps ? 'steps' : flags.json ? 'json' : 'table',
  };
}

/** What `tsmpi bench` does: it is a rank, starts one job, or starts several and compares them. */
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
  if (process.env.PMI_FD ?? process.env.PMIX_RANK) {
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
    // A table shows its progress row by row, and JSON needs a bar for that.
    if (compares || (flags.json && process.stderr.isTTY && !isOverlap)) {
      process.exitCode = await (await import('./stacks.ts')).compareStacks(schedule, flags);
      return;
    }
  }
  process.exit(await launch(await findProgram(file, args, flags), flags, 2));
}
