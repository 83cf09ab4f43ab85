import type { Group } from '../base/group.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { Ulfm } from '../ft/ulfm.ts';
import type { Launcher } from './launch/launcher.ts';
import { reportStatus } from './launch/status-lines.ts';

/** From here on, the job outlives a rank. All ranks of the world call it. */
export function tolerateFaults(engine: RankEngine, world: Group, launcher: Launcher): Ulfm {
  const { rank } = engine;
  const ulfm = new Ulfm(engine, world, (acknowledged) =>
    reportStatus(launcher, { rank, acknowledged }),
  );
  // Hydra sends this signal to the survivors of each death.
  if (!launcher.spawner?.report) process.on('SIGUSR1', () => {});
  // No rank may end before all have connected to it, or it would seem to have died.
  launcher.fence();
  reportStatus(launcher, { rank, isTolerant: true });
  return ulfm;
}
