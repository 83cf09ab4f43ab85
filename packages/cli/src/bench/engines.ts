import { defaultComponents } from '@tsmpi/defaults';
import { runJobs } from './jobs.ts';
import { describeOverlaps } from './overlap-table.ts';

/** This progress engine works only among ranks that are threads of one process. */
const NEEDS_THREADS = 'collaborative';

/** Measures the overlap of every progress engine, and returns an exit code. */
export async function compareEngines(json: boolean, hasThreads: boolean): Promise<number> {
  const variants = defaultComponents
    .filter(({ framework }) => framework === 'progress')
    .map(({ name }) => ({
      label: name,
      flags: [
        `--mca=progress=${name}`,
        ...(name === NEEDS_THREADS && !hasThreads ? ['--threads'] : []),
      ],
    }));
  const reports = await runJobs(variants, 1);
  if ('code' in reports) return reports.code;
  const overlaps = reports.flatMap((report) => report.overlaps ?? []);
  console.log(
    json
      ? JSON.stringify({ node: process.version, overlaps }, undefined, 2)
      : describeOverlaps(overlaps),
  );
  return 0;
}
