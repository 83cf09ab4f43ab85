/** How each installed launcher is told to start a job. */
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { suggest } from '@tsmpi/component';
import type { InputRanks } from '../flag-values.ts';
import { UsageError } from '../usage-error.ts';
import type { Allocation } from './allocation.ts';
import { mergeHosts } from './hosts.ts';

/** The path under which a launcher can read `Invocation.hostFile`. */
const HOST_FILE = '/dev/fd/3';

/**
 * Whatever its flags, Hydra's daemon kills all its processes when one dies by a signal. This shell turns that
 * into an exit code. The signals that Hydra passes on go to the whole process group, so they still reach the rank.
 */
const HIDE_FATAL_SIGNALS = ['sh', '-c', 'trap : INT TERM USR1; "$@"; exit $?', 'sh'];

/** The job that a launcher is to start. */
export interface LaunchRequest {
  /** The host of each process, in order. */
  readonly hosts: readonly string[];
  /** The environment variables to forward to the ranks. */
  readonly variables: readonly string[];
  readonly tagOutput: boolean;
  readonly toleratesFaults: boolean;
  /** The process that reads standard input. */
  readonly input: InputRanks;
  readonly graceMs?: number;
  readonly allocation?: Allocation;
}

export interface Invocation {
  /** The launcher and its flags. The program follows them. */
  readonly words: readonly string[];
  /** Changes to the launcher's environment. */
  readonly environment?: NodeJS.ProcessEnv;
  /** The text that the launcher must find on descriptor 3. */
  readonly hostFile?: string;
  /** Delivers a signal that the launcher would not pass on. Returns false for any other. */
  readonly deliver?: (signal: NodeJS.Signals) => boolean;
  /** Whether the launcher gets SIGALRM in place of SIGTERM. It passes that on, and the ranks turn it back. */
  readonly terminatesByAlarm?: boolean;
  /** The signal on which the launcher kills the ranks that have outlived their grace period. */
  readonly killSignal: NodeJS.Signals;
}

interface Launcher {
  readonly commands: readonly string[];
  /** Matches the output of `--version`, if other launchers install commands of the same name. */
  readonly version?: RegExp;
  readonly debianPackage: string;
  invoke(command: string, request: LaunchRequest): Invocation;
}

/** Runs a command and returns its output, which is empty if the command does not exist. */
function outputOf(command: string, ...words: string[]): string {
  return (
    spawnSync(command, words, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] }).output?.join(
      '',
    ) ?? ''
  );
}

function findCommand(name: string): string | undefined {
  return (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);
}

/** Writes consecutive processes on one host as `a:4`. */
function runsOf(hosts: readonly string[]): string[] {
  const starts = [...hosts.keys()].filter((index) => hosts[index - 1] !== hosts[index]);
  return starts.map(
    (start, index) => `${hosts[start]}:${(starts.at(index + 1) ?? hosts.length) - start}`,
  );
}

/** Hydra starts a daemon for each entry of its list, and repeats the list as needed. */
function shortestRepeat(runs: readonly string[]): string[] {
  const length = runs.findIndex(
    (_, period) => period > 0 && runs.every((run, index) => run === runs[index % period]),
  );
  return runs.slice(0, length > 0 ? length : undefined);
}

/** The flags with which Hydra starts its daemons through the scheduler, unless the user has chosen a way. */
function hydraLauncher(command: string, { allocation, variables }: LaunchRequest): string[] {
  if (!allocation || process.env.HYDRA_LAUNCHER || variables.includes('HYDRA_LAUNCHER')) return [];
  const available = /Launchers available:(.*)/.exec(outputOf(command, '-info'))?.[1].split(/\s+/);
  if (available?.includes(allocation.scheduler)) return ['-launcher', allocation.scheduler];
  const shell = allocation.scheduler === 'pbs' && findCommand('pbs_tmrsh');
  return shell ? ['-launcher', 'rsh', '-launcher-exec', shell] : [];
}

/** srun answers SIGTERM by killing its tasks at once, so their step gets it from `scancel`. */
function terminateStep(name: string): boolean {
  const job = process.env.SLURM_JOB_ID;
  const listed = outputOf(
    'squeue',
    '--noheader',
    '--format=%i %j',
    ...(job ? ['--steps', `--jobs=${job}`] : [`--name=${name}`]),
  );
  const id = listed
    .split('\n')
    .find((line) => line.endsWith(` ${name}`))
    ?.split(' ')[0];
  return (
    id !== undefined &&
    spawnSync('scancel', ['--signal=TERM', id], { stdio: 'ignore' }).status === 0
  );
}

function exceedsSlots({ hosts, allocation }: LaunchRequest): boolean {
  const slots = new Map(mergeHosts(allocation?.hosts ?? []).map((host) => [host.name, host.slots]));
  return mergeHosts(hosts.map((name) => ({ name }))).some(
    (host) => host.slots > (slots.get(host.name) ?? Infinity),
  );
}

// Hydra and Slurm pass on the whole environment.
const LAUNCHERS: Readonly<Record<string, Launcher>> = {
  hydra: {
    commands: ['mpiexec.hydra', 'mpiexec'],
    version: /HYDRA/,
    debianPackage: 'mpich',
    invoke(command, request) {
      const { hosts, tagOutput, input } = request;
      if (input !== 0 && input !== 'none')
        throw new UsageError(
          'Hydra gives standard input only to the first process. For another --stdin, use --launcher openmpi or slurm.',
        );
      return {
        words: [
          ...[command, ...hydraLauncher(command, request)],
          ...['-hosts', shortestRepeat(runsOf(hosts)).join(), '-n', `${hosts.length}`],
          ...(tagOutput ? ['-prepend-rank'] : []),
          ...(request.toleratesFaults ? ['-disable-auto-cleanup', ...HIDE_FATAL_SIGNALS] : []),
        ],
        // Its daemons kill their ranks when they lose it.
        killSignal: 'SIGKILL',
        deliver(signal) {
          if (signal === 'SIGUSR2')
            console.error(
              'tsmpi: Hydra does not pass on SIGUSR2. Use SIGUSR1, or another --launcher.',
            );
          return signal === 'SIGUSR2';
        },
      };
    },
  },
  openmpi: {
    commands: ['mpirun.openmpi', 'mpirun'],
    version: /Open MPI|OpenRTE/,
    debianPackage: 'openmpi-bin',
    invoke(command, request) {
      const { hosts, variables, tagOutput, input, graceMs } = request;
      const runs = runsOf(hosts);
      const isBlock = runs.length === new Set(hosts).size;
      return {
        words: [
          ...[command, ...(isBlock ? ['--host', runs.join()] : ['--hostfile', HOST_FILE])],
          ...['-n', `${hosts.length}`, '--map-by', isBlock ? 'slot' : 'seq', '--bind-to', 'none'],
          ...(exceedsSlots(request) ? ['--oversubscribe'] : []),
          ...variables.flatMap((name) => ['-x', name]),
          // It gives each rank a terminal, wherever the output goes.
          ...(variables.includes('FORCE_COLOR')
            ? []
            : ['-x', `FORCE_COLOR=${process.env.FORCE_COLOR ?? 0}`]),
          ...(tagOutput ? ['--tag-output'] : []),
          ...(request.toleratesFaults ? ['--enable-recovery'] : []),
          ...(input === 0 ? [] : ['--stdin', `${input}`]),
        ],
        killSignal: 'SIGTERM',
        hostFile: isBlock ? undefined : `${hosts.join('\n')}\n`,
        // mpirun has one delay, which it applies before SIGTERM as well as before SIGKILL.
        terminatesByAlarm: graceMs !== undefined,
      };
    },
  },
  slurm: {
    commands: ['srun'],
    debianPackage: 'slurm-client',
    invoke(command, request) {
      const { hosts, tagOutput, input, graceMs } = request;
      const name = `tsmpi-${process.pid}`;
      return {
        words: [
          ...[
            command,
            `--mpi=${/\bpmix\b/.test(outputOf(command, '--mpi=list')) ? 'pmix' : 'pmi2'}`,
          ],
          ...[
            ...(request.toleratesFaults
              ? ['--kill-on-bad-exit=0', '--no-kill', '--wait=0']
              : ['--kill-on-bad-exit']),
            `--ntasks=${hosts.length}`,
            '--distribution=arbitrary',
            `--nodelist=${hosts.join()}`,
          ],
          ...(exceedsSlots(request) ? ['--overcommit'] : []),
          `--input=${input}`,
          ...(tagOutput ? ['--label'] : []),
          ...(graceMs === undefined ? [] : [`--job-name=${name}`]),
        ],
        environment: {
          // srun would read these as flags, which the list of hosts may contradict.
          SLURM_NNODES: undefined,
          SLURM_JOB_NUM_NODES: undefined,
          SLURM_NTASKS_PER_NODE: undefined,
          // Otherwise srun waits for the processors of the step that this command runs in.
          ...(process.env.SLURM_STEP_NUM_TASKS && { SLURM_OVERLAP: '1' }),
        },
        killSignal: 'SIGTERM',
        deliver: (signal) => signal === 'SIGTERM' && graceMs !== undefined && terminateStep(name),
      };
    },
  },
};

/** The launcher that the flags or the allocation speak for. */
function preferredLauncher({ variables }: LaunchRequest): string[] {
  if (variables.some((name) => name.startsWith('HYDRA_LAUNCHER'))) return ['hydra'];
  if (process.env.SLURM_JOB_ID ?? process.env.SLURM_JOB_NODELIST) return ['slurm'];
  return variables.some((name) => name.startsWith('OMPI_MCA_')) ? ['openmpi'] : [];
}

/**
 * Builds the launcher's part of the command line. Unless a launcher is named, it uses Slurm inside
 * a Slurm job, and otherwise the first launcher that is installed.
 */
export function invokeLauncher(request: LaunchRequest, named?: string): Invocation {
  const names = Object.keys(LAUNCHERS);
  if (named !== undefined && !names.includes(named)) {
    throw new UsageError(`there is no launcher "${named}". ${suggest(named, names)}`);
  }
  const candidates = (named ? [named] : [...preferredLauncher(request), ...names]).map(
    (name) => LAUNCHERS[name],
  );
  for (const launcher of candidates) {
    const command = launcher.commands.find(
      (name) => findCommand(name) && (launcher.version?.test(outputOf(name, '--version')) ?? true),
    );
    if (command) return launcher.invoke(command, request);
  }
  const packages = [...new Set(candidates.map(({ debianPackage }) => debianPackage))].join(' or ');
  throw new UsageError(
    `other hosts need a launcher, and none was found. Install ${packages} on every host, or run on this one alone with --host localhost.`,
  );
}
