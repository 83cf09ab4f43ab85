/** The programs of `@tsmpi/cli` that spawning runs. They are looked up by path, and never imported. */
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { SpawnRequest } from './launcher.ts';

export function commandProgram(name: string): string {
  try {
    return join(dirname(createRequire(import.meta.url).resolve('@tsmpi/cli')), name);
  } catch {
    throw new Error('it needs the package @tsmpi/cli, which comes with tsmpi');
  }
}

/** What another launcher is to run for each new rank. */
export function spawnedRankCommand({ name }: SpawnRequest): string[] {
  return [process.execPath, commandProgram('rank/spawned.js'), name];
}
