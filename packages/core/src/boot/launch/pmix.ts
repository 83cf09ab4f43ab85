import { MpiError, messageOf } from '@tsmpi/component';
import { connectPmix } from '../../engine/system.ts';
import type { PmixClient } from '../../engine/system.ts';
import { CANNOT_SPAWN } from './launcher.ts';
import type { Launcher } from './launcher.ts';
import { spawnedRankCommand } from './spawn-command.ts';

const LIBRARY_VARIABLE = 'TSMPI_PMIX_LIBRARY';

function attempt<Result>(action: () => Result, advice: string = ''): Result {
  try {
    return action();
  } catch (error) {
    throw new MpiError(
      'ERR_MPI_INIT',
      `the launcher's PMIx does not work (${messageOf(error)}).${advice}`,
    );
  }
}

/** Slurm's server answers PMIX_ERR_NOT_SUPPORTED. */
function ifSupported(action: () => void): void {
  try {
    action();
  } catch (error) {
    throw messageOf(error).endsWith('status -47') ? new Error(CANNOT_SPAWN) : error;
  }
}

/** A launcher that speaks PMIx: Open MPI's `mpirun`, or `srun --mpi=pmix`. */
export function pmixLauncher(): Launcher {
  const library = process.env[LIBRARY_VARIABLE] || 'libpmix.so.2';
  const client: PmixClient = attempt(
    () => connectPmix(library),
    ` Install libpmix, or set ${LIBRARY_VARIABLE} to the one that the launcher uses.`,
  );
  return {
    rank: client.rank,
    size: client.size,
    put: (key, value) => attempt(() => client.put(`tsmpi.${key}`, value)),
    fence: () => attempt(() => client.fence()),
    get: (rank, key) => attempt(() => client.get(rank, `tsmpi.${key}`)),
    spawner: {
      isReady: () => true,
      start: (request) =>
        ifSupported(() => client.spawn(spawnedRankCommand(request), request.size)),
      publish: (name, value) => ifSupported(() => client.publish(name, value)),
      lookup: (name) => client.lookup(name),
    },
    finalize: () => attempt(() => client.finalize()),
    abortAtExit: (code) => client.abortAtExit(code),
  };
}
