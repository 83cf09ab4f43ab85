import { spawnSync } from 'node:child_process';
import { suggest } from '@tsmpi/component';
import { UsageError } from '../usage-error.ts';
import type { Host } from './hosts.ts';

/** The job that a launcher is to start. */
export interface LaunchRequest {
  readonly hosts: readonly Host[];
  readonly size: number;
  /** The environment variables to forward to the ranks. */
  readonly variables: readonly string[];
  readonly tagOutput: boolean;
}

interface Launcher {
  readonly commands: readonly string[];
  /** Matches the output of `--version`. Several launchers install a command called `mpiexec`. */
  readonly version: RegExp;
  readonly debianPackage: string;
  /** The arguments that go between the command and the program. */
  flags(request: LaunchRequest): string[];
}

/** Runs a command and returns its output, which is empty if the command does not exist. */
function outputOf(command: string, flag: string): string {
  return (
    spawnSync(command, [flag], {
      encoding: 'utf8',
      stdio: ['ignore', 'pipe', 'pipe'],
    }).output?.join('') ?? ''
  );
}

function withSlots(hosts: readonly Host[]): string {
  return hosts.map(({ name, slots }) => `${name}:${slots}`).join();
}

// Hydra and Slurm pass on the whole environment.
const LAUNCHERS: Readonly<Record<string, Launcher>> = {
  hydra: {
    commands: ['mpiexec.hydra', 'mpiexec'],
    version: /HYDRA/,
    debianPackage: 'mpich',
    flags: ({ hosts, size, tagOutput }) => [
      '-hosts',
      withSlots(hosts),
      '-n',
      `${size}`,
      ...(tagOutput ? ['-prepend-rank'] : []),
    ],
  },
  openmpi: {
    commands: ['mpirun.openmpi', 'mpirun'],
    version: /Open MPI|OpenRTE/,
    debianPackage: 'openmpi-bin',
    flags: ({ hosts, size, variables, tagOutput }) => [
      ...['--host', withSlots(hosts), '-n', `${size}`, '--map-by', 'slot', '--bind-to', 'none'],
      ...variables.flatMap((name) => ['-x', name]),
      ...(tagOutput ? ['--tag-output'] : []),
    ],
  },
  slurm: {
    commands: ['srun'],
    version: /slurm/i,
    debianPackage: 'slurm-client',
    flags: ({ hosts, size, tagOutput }) => [
      ...[
        `--mpi=${/\bpmix\b/.test(outputOf('srun', '--mpi=list')) ? 'pmix' : 'pmi2'}`,
        '--kill-on-bad-exit',
        `--ntasks=${size}`,
        '--distribution=arbitrary',
      ],
      `--nodelist=${hosts.flatMap(({ name, slots }) => Array<string>(slots).fill(name)).join()}`,
      ...(tagOutput ? ['--label'] : []),
    ],
  },
};

/**
 * Builds the launcher's part of the command line. Unless a launcher is named, it uses Slurm inside
 * a Slurm job, and otherwise the first launcher that is installed.
 */
export function launcherCommand(request: LaunchRequest, named?: string): string[] {
  const names = Object.keys(LAUNCHERS);
  if (named !== undefined && !names.includes(named)) {
    throw new UsageError(`there is no launcher "${named}". ${suggest(named, names)}`);
  }
  const candidates = (named ? [named] : process.env.SLURM_JOB_ID ? ['slurm', ...names] : names).map(
    (name) => LAUNCHERS[name],
  );
  for (const launcher of candidates) {
    const command = launcher.commands.find((name) =>
      launcher.version.test(outputOf(name, '--version')),
    );
    if (command) return [command, ...launcher.flags(request)];
  }
  const packages = [...new Set(candidates.map(({ debianPackage }) => debianPackage))].join(' or ');
  throw new UsageError(
    `other hosts need a launcher, and none was found. Install ${packages} on every host.`,
  );
}
