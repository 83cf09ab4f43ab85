/** Measures several stacks in turn, and sets their results side by side. */
import { openStack } from '../stack.ts';
import { UsageError } from '../usage-error.ts';
import type { BenchFlags } from './command.ts';
import { runJobs } from './jobs.ts';
import { checkPagePath, writePage } from './page.ts';
import { labelOf, medianReport } from './report.ts';
import type { StackReport } from './report.ts';
import { countSteps } from './schedule.ts';
import type { Schedule } from './schedule.ts';
import { describeSheets, sheetsOf } from './sheets.ts';

/** With fewer, a change in the machine's state looks like a difference between the stacks. */
const DEFAULT_ROUNDS = 3;

type Params = StackReport['params'];

/** Every combination of the values in words such as `btl=tcp,shm+tcp`. */
function parseStacks(words: readonly string[]): Params[] {
  let stacks: Params[] = [{}];
  for (const word of words) {
    const [, name, list] = /^([\w.-]+)=([^,]+(?:,[^,]+)*)$/.exec(word) ?? [];
    if (name === undefined) {
      throw new UsageError(
        `--compare takes a parameter and its values, as in rendezvous=get,put, not "${word}".`,
      );
    }
    if (name in stacks[0]) throw new UsageError(`--compare names ${name} twice.`);
    const values = [...new Set(list.split(','))].map((value) => value.trim().replaceAll('+', ','));
    stacks = stacks.flatMap((stack) => values.map((value) => ({ ...stack, [name]: value })));
  }
  return stacks;
}

/** Returns an exit code. */
export async function compareStacks(schedule: Schedule, flags: BenchFlags): Promise<number> {
  const stacks = parseStacks(flags.compare ?? []);
  // A misspelled value is to be found before anything is measured.
  for (const values of stacks) await openStack(flags, {}, [{ origin: '--compare', values }]);
  if (flags.html !== undefined) checkPagePath(flags.html);

  const rounds = flags.rounds ?? (stacks.length > 1 ? DEFAULT_ROUNDS : 1);
  const variants = stacks.map((params) => ({
    label: labelOf(params),
    flags: Object.entries(params).map(([name, value]) => `--mca=${name}=${value}`),
  }));
  const jobs = Array.from({ length: rounds }, () => variants).flat();
  const outcome = await runJobs(jobs, countSteps(schedule));
  if ('code' in outcome) return outcome.code;

  const reports = stacks.map((params, index) => ({
    params,
    ...medianReport(outcome.filter((_, job) => job % stacks.length === index)),
  }));
  const json = flags.compare ? { stacks: reports } : reports[0];
  console.log(flags.json ? JSON.stringify(json, undefined, 2) : describeSheets(reports));
  if (flags.html !== undefined) writePage(flags.html, sheetsOf(reports), rounds);
  return 0;
}
