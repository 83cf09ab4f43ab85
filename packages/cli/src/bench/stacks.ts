/** Measures several stacks one after another, and shows their results side by side. */
import type { BenchFlags } from '../flags.ts';
import { openStack } from '../stack.ts';
import { UsageError } from '../usage-error.ts';
import { runJobs } from './jobs.ts';
import { checkPagePath, writePage } from './page.ts';
import { labelOf, medianReport } from './report.ts';
import type { StackReport } from './report.ts';
import { countSteps } from './schedule.ts';
import type { Schedule } from './schedule.ts';
import { describeResults, resultTablesOf } from './result-tables.ts';

/** With fewer rounds, drift in the machine's speed looks like a difference between the stacks. */
const DEFAULT_ROUNDS = 3;

type Params = StackReport['params'];

/** Returns every combination of the values in arguments such as `btl=tcp,shm+tcp`. */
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
  // Open each stack once, to report a misspelled value before anything is measured.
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
  console.log(flags.json ? JSON.stringify(json, undefined, 2) : describeResults(reports));
  if (flags.html !== undefined) writePage(flags.html, resultTablesOf(reports), rounds);
  return 0;
}
