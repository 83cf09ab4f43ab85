import type { Group } from '../base/group.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { Ulfm } from '../ft/ulfm.ts';
import type { Launcher } from './launch/launcher.ts';

/** From here on, the job outlives a rank. All ranks of the world call it. */
export function tolerateFaults(engine: RankEngine, world: Group, launcher: Launcher): Ulfm {
  const { rank } = engine;
  const report = launcher.spawner?.report;
  const ulfm = new Ulfm(engine, world, (acknowledged) => report?.({ rank, acknowledged }));
  // Hydra sends this signal to the survivors of each death.
  if (!report) process.on('SIGUSR1', () => {});
  // No rank may end before all have connected to it, or it would seem to have died.
  launcher.fence();
  launcher.report?.({ rank, isTolerant: true });
  return ulfm;
}
