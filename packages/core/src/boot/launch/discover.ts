import { fstatSync } from 'node:fs';
import { constants } from 'node:os';
import { MpiError, messageOf } from '@tsmpi/component';
import { notice } from '../../base/notice.ts';
import { connectPmiPort, isMainThread, writeOnUserSignal } from '../../engine/system.ts';
import type { Launcher } from './launcher.ts';
import { formatPmiLine } from './pmi-line.ts';
import { PmiLauncher } from './pmi.ts';
import { pmixLauncher } from './pmix.ts';
import { claimRank, makeOutputBlocking } from './rank-process.ts';
import { soloLauncher } from './solo.ts';

/** Holds the `launchId` of the job that this process, or an ancestor, has joined. */
const JOINED_VARIABLE = 'TSMPI_JOINED';
/** Matches the variables by which a process finds its launcher. */
export const LAUNCHER_VARIABLE =
  /^(PMI_(FD|PORT|ID|RANK|SIZE)|PMIX_(RANK|NAMESPACE)|OMPI_COMM_WORLD_\w+|TSMPI_(RANK_PID|JOINED|STATUS_MARK))$/;
/** Where launchers give the size of a job, even if they offer neither PMI nor PMIx. */
const SIZE_VARIABLES = [
  'PMI_SIZE',
  'OMPI_COMM_WORLD_SIZE',
  'MV2_COMM_WORLD_SIZE',
  'SLURM_STEP_NUM_TASKS',
];

function refuse(problem: string): never {
  throw new MpiError('ERR_MPI_INIT', problem);
}

function integerVariable(name: string, limit: number = 2 ** 31): number {
  const text = process.env[name] ?? '';
  if (/^\d+$/.test(text) && Number(text) < limit) return Number(text);
  return refuse(`the launcher has set ${name} to "${text}", which is not valid.`);
}

/** A launcher that runs inside another's job passes on that one's PMI_FD, but not the socket. */
function hasPmiSocket(): boolean {
  if (process.env.PMI_FD === undefined) return false;
  const descriptor = integerVariable('PMI_FD');
  try {
    return fstatSync(descriptor).isSocket();
  } catch {
    return false;
  }
}

/** A text that is empty without a launcher, and changes when a launcher runs inside another's job. */
function launchId(): string {
  const { PMI_FD, PMI_RANK, PMI_PORT, PMI_ID, PMIX_NAMESPACE, PMIX_RANK } = process.env;
  return [PMI_FD, PMI_RANK, PMI_PORT, PMI_ID, PMIX_NAMESPACE, PMIX_RANK].filter(Boolean).join();
}

/** Whether a launcher has started this process, or an ancestor, as part of a job. */
export function isLaunched(): boolean {
  const { PMI_FD, PMI_PORT, PMIX_RANK } = process.env;
  return (PMI_FD ?? PMI_PORT ?? PMIX_RANK) !== undefined;
}

/** The number that the launcher has given this process, without connecting to it. */
export function launchedAs(): number {
  const { PMI_RANK, PMI_ID, PMIX_RANK } = process.env;
  return Number((hasPmiSocket() ? PMI_RANK : (PMI_ID ?? PMIX_RANK)) ?? 0);
}

/**
 * Once Hydra has passed on a signal, it takes a rank's death for success. So if SIGUSR1 finds no
 * listener, the rank aborts the job itself.
 */
export function abortOnUserSignal(): void {
  if (!hasPmiSocket() || process.listenerCount('SIGUSR1') > 0) return;
  const request = formatPmiLine({ cmd: 'abort', exitcode: 128 + constants.signals.SIGUSR1 });
  writeOnUserSignal(integerVariable('PMI_FD'), request);
}

function portLauncher(address: string): Launcher {
  const [, host = '', port = ''] = /^\[?(.*?)\]?:(\d+)$/.exec(address) ?? [];
  const id = integerVariable('PMI_ID');
  let socket: number;
  try {
    socket = connectPmiPort(host, port);
  } catch (error) {
    return refuse(
      `init: the launcher cannot be reached at PMI_PORT=${address} (${messageOf(error)}).`,
    );
  }
  return new PmiLauncher(socket, { id });
}

/** Connects this thread to the launcher that the environment names. */
export function connectLauncher(): Launcher {
  const { PMI_FD, PMI_PORT, PMIX_RANK } = process.env;
  process.env[JOINED_VARIABLE] = launchId();
  if (hasPmiSocket()) {
    const size = integerVariable('PMI_SIZE');
    return new PmiLauncher(integerVariable('PMI_FD'), {
      rank: integerVariable('PMI_RANK', size),
      size,
    });
  }
  if (PMI_PORT !== undefined) return portLauncher(PMI_PORT);
  if (PMIX_RANK !== undefined) return pmixLauncher();
  if (PMI_FD !== undefined) {
    refuse(
      `init: the launcher's socket (PMI_FD=${PMI_FD}) is not open. A wrapper such as npx closes it. ` +
        'Have the launcher start node or node_modules/.bin/tsmpi itself, or unset PMI_FD and PMI_SIZE to run alone.',
    );
  }
  const name = sizeVariable() ?? '';
  const [starter, cure] = name.startsWith('SLURM')
    ? ['srun', 'Give it --mpi=pmi2 or --mpi=pmix']
    : ['the launcher', 'Use one that offers PMI-1 or PMIx'];
  return refuse(
    `init: ${starter} has started ${process.env[name]} tasks with no way to find each other. ` +
      `${cure}, or unset ${name} to run each alone.`,
  );
}

function sizeVariable(): string | undefined {
  return SIZE_VARIABLES.find((name) => Number(process.env[name]) > 1);
}

/**
 * Connects to the launcher that started this process. A rank's child processes and worker threads
 * each get a world of one.
 */
export function discoverLauncher(): Launcher {
  if (!isLaunched() && sizeVariable() === undefined) return soloLauncher();
  if (isMainThread() && claimRank()) {
    makeOutputBlocking();
    return connectLauncher();
  }
  // If the rank itself has not joined the job, this call was probably meant to.
  if (process.env[JOINED_VARIABLE] !== launchId() && process.env.PMI_SIZE !== '1') {
    const cure = process.env.VITEST
      ? 'Run vitest without a launcher, and write the test with mpiTest from tsmpi/vitest.'
      : 'Only the main thread of the process that the launcher starts can join the job.';
    notice(
      `init() in a ${isMainThread() ? 'child process' : 'worker thread'} of a rank gives a world of one. ${cure}`,
    );
  }
  return soloLauncher();
}
