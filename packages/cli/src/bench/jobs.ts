/**
 * A job has one stack, so a comparison runs its own command line again as one job for each stack.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { SingleBar } from 'cli-progress';
import { ownNodeFlags } from '../node-flags.ts';
import type { Report } from './report.ts';
import { STEP_LINE } from './schedule.ts';

export interface Variant {
  readonly label: string;
  /** Added to the command line. */
  readonly flags: readonly string[];
}

/** The exit code of a failed job, which has already printed its error. */
export interface Failure {
  readonly code: number;
}

async function runOne({ flags }: Variant, onStep: () => void): Promise<Report | Failure> {
  const child = spawn(
    process.execPath,
    [...ownNodeFlags(), ...process.argv.slice(1), ...flags, '--steps'],
    {
      stdio: ['ignore', 'pipe', 'inherit'],
    },
  );
  const closed = once(child, 'close') as Promise<[number | null]>;
  let text = '';
  for await (const line of createInterface({ input: child.stdout })) {
    if (line === STEP_LINE) onStep();
    else if (text !== '' || line === '{') text += line;
    else console.error(line);
  }
  const [code] = await closed;
  return code === 0 ? (JSON.parse(text) as Report) : { code: code ?? 1 };
}

/**
 * Runs the jobs one after another, with a progress bar on standard error. Each job makes `steps`
 * measurements.
 */
export async function runJobs(
  variants: readonly Variant[],
  steps: number,
): Promise<Report[] | Failure> {
  const bar = new SingleBar({
    format: '{bar} {percentage}% of the measurements, now {label}',
    barsize: 24,
    clearOnComplete: true,
    noTTYOutput: true,
    notTTYSchedule: 5000,
    linewrap: true,
  });
  bar.start(variants.length * steps, 0, { label: variants[0].label });
  try {
    const reports: Report[] = [];
    for (const variant of variants) {
      bar.update({ label: variant.label });
      const outcome = await runOne(variant, () => bar.increment());
      if ('code' in outcome) return outcome;
      reports.push(outcome);
    }
    return reports;
  } finally {
    bar.stop();
  }
}
