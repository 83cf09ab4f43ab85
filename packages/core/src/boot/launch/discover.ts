import { MpiError } from '@tsmpi/component';
import { isMainThread } from '../../engine/system.ts';
import { soloLauncher } from './launcher.ts';
import type { Launcher } from './launcher.ts';
import { PmiLauncher } from './pmi.ts';
import { pmixLauncher } from './pmix.ts';
import { claimRank, makeOutputBlocking } from './rank-process.ts';

function integerVariable(name: string, limit: number = 2 ** 31): number {
  const text = process.env[name] ?? '';
  if (/^\d+$/.test(text) && Number(text) < limit) return Number(text);
  throw new MpiError(
    'ERR_MPI_INIT',
    `the launcher has set ${name} to "${text}", which is not valid.`,
  );
}

/**
 * Connects to the launcher that started this process. A rank's child processes and worker threads
 * each get a world of one.
 */
export function discoverLauncher(): Launcher {
  const { PMI_FD, PMIX_RANK, SLURM_STEP_NUM_TASKS = '1' } = process.env;
  const launched = PMI_FD !== undefined || PMIX_RANK !== undefined || SLURM_STEP_NUM_TASKS !== '1';
  if (!launched || !isMainThread() || !claimRank()) return soloLauncher();
  makeOutputBlocking();
  if (PMI_FD === undefined && PMIX_RANK !== undefined) return pmixLauncher();
  if (PMI_FD === undefined) {
    throw new MpiError(
      'ERR_MPI_INIT',
      `init: srun has started ${SLURM_STEP_NUM_TASKS} tasks with no way to find each other. ` +
        'Give it --mpi=pmi2 or --mpi=pmix, or unset SLURM_STEP_NUM_TASKS to run each alone.',
    );
  }
  const size = integerVariable('PMI_SIZE');
  return new PmiLauncher(integerVariable('PMI_FD'), integerVariable('PMI_RANK', size), size);
}
