/** `npm run papers -- [--page FILE] [NAME…]` repeats each paper's experiment. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { messageOf, suggest } from '@tsmpi/component';
import { SingleBar } from 'cli-progress';
import { PAPERS } from './experiments/index.ts';
import { whyMissing } from './job.ts';
import { pageOf } from './page.ts';
import type { Experiment, Outcome, Report } from './paper.ts';
import { textOf } from './text.ts';

/** A name may be the start of several, as `taboada` is. */
function select(wanted: readonly string[]): string[] {
  const all = Object.keys(PAPERS);
  const matches = (word: string): string[] => {
    const names = all.filter((name) => name.startsWith(word.toLowerCase()));
    if (names.length > 0) return names;
    throw new Error(`there is no paper "${word}". ${suggest(word, all)}`);
  };
  return wanted.length > 0 ? [...new Set(wanted.flatMap(matches))] : all;
}

async function attempt(experiment: Experiment): Promise<Outcome> {
  const skipped = experiment.beds?.map(whyMissing).find((reason) => reason !== undefined);
  if (skipped !== undefined) return { experiment, skipped };
  try {
    return { experiment, findings: await experiment.run() };
  } catch (error) {
    process.exitCode = 1;
    return { experiment, failed: messageOf(error) };
  }
}

async function reproduce(names: readonly string[]): Promise<Report[]> {
  const total = names.flatMap((name) => PAPERS[name].experiments).length;
  const reports: Report[] = [];
  let done = 0;
  for (const name of names) {
    const bar = new SingleBar({
      format: `{bar} {value} of {total} experiments, now ${name}`,
      barsize: 24,
      clearOnComplete: true,
      noTTYOutput: true,
      notTTYSchedule: 20_000,
      linewrap: true,
    });
    bar.start(total, done);
    const outcomes: Outcome[] = [];
    for (const experiment of PAPERS[name].experiments) {
      outcomes.push(await attempt(experiment));
      bar.update(++done);
    }
    bar.stop();
    reports.push({ name, paper: PAPERS[name], outcomes });
    console.log(textOf(reports[reports.length - 1]));
  }
  return reports;
}

try {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { page: { type: 'string', default: 'build/papers.html' } },
  });
  const names = select(positionals);
  const page = resolve(values.page);
  mkdirSync(dirname(page), { recursive: true });
  writeFileSync(page, pageOf(await reproduce(names)));
  console.log(`The charts are in ${page}`);
} catch (error) {
  console.error(`papers: ${messageOf(error)}`);
  process.exitCode = 1;
}
