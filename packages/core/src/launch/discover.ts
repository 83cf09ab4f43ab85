import { isMainThread } from 'node:worker_threads';
import { MpiError } from '@tsmpi/component';
import { soloLauncher } from './launcher.ts';
import type { Launcher } from './launcher.ts';
import { PmiLauncher } from './pmi.ts';
import { claimRank, makeOutputBlocking } from './rank-process.ts';

function integerVariable(name: string, limit: number = 2 ** 31): number {
  const text = process.env[name] ?? '';
  if (/^\d+$/.test(text) && Number(text) < limit) return Number(text);
  throw new MpiError(
    'ERR_MPI_INIT',
    `the launcher has set ${name} to "${text}", which is not valid.`,
  );
}

/** Connects to whatever started this process. A rank's children and workers are worlds of one. */
export function discoverLauncher(): Launcher {
  if (process.env.PMI_FD === undefined || !isMainThread || !claimRank()) return soloLauncher();
  makeOutputBlocking();
  const size = integerVariable('PMI_SIZE');
  return new PmiLauncher(integerVariable('PMI_FD'), integerVariable('PMI_RANK', size), size);
}
