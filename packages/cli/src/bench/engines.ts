/** Measures the overlap of every progress engine. A job has one engine, so this runs one for each. */
import { spawnSync } from 'node:child_process';
import { defaultComponents } from '@tsmpi/defaults';
import { describeOverlaps } from './overlap-table.ts';
import type { Overlap } from './overlap.ts';

/** It has nobody to work with among processes. */
const NEEDS_THREADS = 'collaborative';

/** Repeats this command with each engine, and returns an exit code. */
export function compareEngines(json: boolean, hasThreads: boolean): number {
  const overlaps: Overlap[] = [];
  for (const { name } of defaultComponents.filter(({ framework }) => framework === 'progress')) {
    if (process.stderr.isTTY) console.error(`measuring ${name}…`);
    const flags = [
      '--json',
      '--mca',
      `progress=${name}`,
      ...(name === NEEDS_THREADS && !hasThreads ? ['--threads'] : []),
    ];
    const { status, stdout } = spawnSync(process.execPath, [...process.argv.slice(1), ...flags], {
      encoding: 'utf8',
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    if (status !== 0) return status ?? 1;
    overlaps.push(...(JSON.parse(stdout) as { overlaps: Overlap[] }).overlaps);
  }
  console.log(
    json
      ? JSON.stringify({ node: process.version, overlaps }, undefined, 2)
      : describeOverlaps(overlaps),
  );
  return 0;
}
