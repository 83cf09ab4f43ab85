import { fileURLToPath } from 'node:url';
import type { SpawnRequest } from './launcher.ts';
import { commandSupport } from './rank-process.ts';

export function commandProgram(name: 'spawned' | 'singleton'): string {
  const { programUrl } = commandSupport();
  if (!programUrl) throw new Error('the program must import tsmpi, or be started by its command');
  return fileURLToPath(programUrl(name));
}

/** What another launcher is to run for each new rank. */
export function spawnedRankCommand({ name }: SpawnRequest): string[] {
  return [process.execPath, commandProgram('spawned'), name];
}
