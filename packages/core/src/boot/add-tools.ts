import type { Stats } from '@tsmpi/pml';
import type { RankEngine } from '../engine/rank-engine.ts';
import { Checker } from '../tools/checker.ts';
import { StallReporter } from '../tools/stalls.ts';
import { Summary } from '../tools/summary.ts';
import type { Launcher } from './launch/launcher.ts';
import type { Stack } from './stack/stack.ts';

/** Adds the hooks for statistics, checks and stall reports, as the parameters ask. */
export function addTools(
  engine: RankEngine,
  { pml }: Stack,
  { report }: Launcher,
  stats: () => Stats,
): void {
  const checker = pml.check ? new Checker(engine) : undefined;
  if (pml.stats) engine.addHooks(new Summary(engine, stats));
  if (checker) engine.addHooks(checker);
  if (report) engine.addHooks(new StallReporter(engine, report, pml.deadlocks, checker));
}
