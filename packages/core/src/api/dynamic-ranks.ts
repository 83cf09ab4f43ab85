/** What `@tsmpi/pool` needs of a communicator beyond its API. */
import type { Communicator, DynamicRanks } from './communicator.ts';
import { pollOnEventLoop } from './spawn.ts';
import type { SpawnOptions } from './spawn.ts';

function dynamicOf({ shared }: Communicator): DynamicRanks {
  return shared.dynamic as DynamicRanks;
}

export function canSpawn(comm: Communicator): boolean {
  return dynamicOf(comm).canSpawn;
}

/** See `DynamicRanks.tolerateFaults`. */
export function tolerateFaults(world: Communicator): boolean {
  return dynamicOf(world).tolerateFaults();
}

/** `spawn` that leaves the event loop free while the ranks start. `self` must have one rank. */
export function spawnOnEventLoop(
  self: Communicator,
  file: URL,
  options: SpawnOptions,
): Promise<Communicator> {
  return pollOnEventLoop(dynamicOf(self).spawn(self, file, options));
}

/** See `DynamicRanks.kill`. */
export function killRank(comm: Communicator, rank: number): boolean {
  return dynamicOf(comm).kill(comm.state.group.members[rank]);
}

/** See `DynamicRanks.dependOn`. */
export function endWith(comm: Communicator, rank: number): void {
  dynamicOf(comm).dependOn(comm.state.group.members[rank]);
}
