/** Starts a job on this host or through an external launcher, or prints it for `--dry-run`. */
import { STATUS_MARK_VARIABLE } from '@tsmpi/core/internal';
import { RANK_PROCESS_VARIABLE } from '@tsmpi/core/rank-process';
import type { Application } from './application.ts';
import { findAllocation } from './cluster/allocation.ts';
import type { Allocation } from './cluster/allocation.ts';
import { describePlacement } from './cluster/dry-run.ts';
import { execCommand } from './cluster/exec-command.ts';
import { runExternalLauncher } from './cluster/external-launch.ts';
import { isThisHost } from './cluster/hosts.ts';
import { mapJob } from './cluster/job-map.ts';
import type { JobMap, Place } from './cluster/job-map.ts';
import { LossWatch } from './cluster/loss-watch.ts';
import { shellCommand } from './cluster/shell.ts';
import { LAST_PORT } from './flag-values.ts';
import type { JobFlags } from './flags.ts';
import { inspectFlagsOf, nodeOptionsVariable, ownNodeFlags, withoutInspect } from './node-flags.ts';
import { parameterVariable } from './program.ts';
import { rankOptionsOf } from './rank-options.ts';
import type { RankOptions } from './rank-options.ts';
import type { JobOptions, Process } from './run/job-options.ts';
import { runJob } from './run/job.ts';
import { closeTrace, prepareTrace } from './run/trace.ts';
import { UsageError } from './usage-error.ts';

const MAX_LOCAL_RANKS = 4096;
/** Open MPI's parameters for how its launcher reaches the hosts. */
const LAUNCH_PARAMETER = /^(plm|oob|ras|routed|orte|prte)(_|$)/;
/** The value of FORCE_COLOR for a terminal's colour depth in bits. */
const COLOUR_LEVELS: Readonly<Record<number, string | undefined>> = { 4: '1', 8: '2', 24: '3' };

/** Joins consecutive ranks of one host and one application, at most `maxThreads` in a process. */
function processesOf(places: readonly Place[], maxThreads: number): Process[] {
  const processes: (Process & { ranks: number })[] = [];
  for (const [rank, { host, application }] of places.entries()) {
    const last = processes.at(-1);
    if (last?.host === host && last.application === application && last.ranks < maxThreads)
      last.ranks++;
    else processes.push({ host, application, firstRank: rank, ranks: 1 });
  }
  return processes;
}

/** The ranks write to pipes, and so would not colour what ends up on a terminal. */
function colourVariable({ stdio }: RankOptions): NodeJS.ProcessEnv {
  if (
    !process.stdout.isTTY ||
    !process.stderr.isTTY ||
    stdio.folder !== undefined ||
    'FORCE_COLOR' in process.env
  )
    return {};
  const level = COLOUR_LEVELS[process.stdout.getColorDepth()];
  return level === undefined ? {} : { FORCE_COLOR: level };
}

function checkRanks(
  { stdio: { input }, inspector }: RankOptions,
  size: number,
  hasThreads: boolean,
): void {
  const refuse = (flag: string, rank: number): never => {
    throw new UsageError(`${flag} names rank ${rank}, but the job's last is ${size - 1}.`);
  };
  if (typeof input === 'number' && input >= size) refuse('--stdin', input);
  if (input === 'all' && hasThreads)
    throw new UsageError('ranks that are threads cannot all read standard input.');
  for (const rank of inspector?.ranks ?? []) if (rank >= size) refuse('--inspect-rank', rank);
  if (
    inspector &&
    inspector.port + (inspector.ranks ? Math.max(...inspector.ranks) : size - 1) > LAST_PORT
  )
    throw new UsageError(
      `there are too few ports from ${inspector.port} on. Give --inspect-port a lower one, or 0.`,
    );
}

function describeJob(
  applications: readonly Application[],
  { places, cores }: JobMap,
  given: JobFlags,
): JobOptions {
  const inspect = inspectFlagsOf(
    applications.flatMap(({ nodeFlags }) => nodeFlags.slice(ownNodeFlags().length)),
  );
  const flags = {
    ...inspect,
    ...given,
    mca: { ...given.mca, ...(cores && { placement_cores: cores.join(' ') }) },
  };
  const maxThreads = flags.threadsPerProcess ?? (flags.threads ? Infinity : undefined);
  const rankOptions = rankOptionsOf(flags);
  checkRanks(rankOptions, places.length, maxThreads !== undefined);
  const launchParameters = Object.entries(flags.mca).filter(([name]) =>
    LAUNCH_PARAMETER.test(name),
  );
  return {
    applications: applications.map((application) => ({
      ...application,
      nodeFlags: withoutInspect(application.nodeFlags),
    })),
    processes: processesOf(places, maxThreads ?? 1),
    hasThreads: maxThreads !== undefined,
    toleratesFaults: flags.withFt === 'ulfm',
    environment: {
      ...colourVariable(rankOptions),
      ...nodeOptionsVariable(),
      ...Object.fromEntries(launchParameters.map(([name, value]) => [`OMPI_MCA_${name}`, value])),
      ...flags.export,
      ...parameterVariable(flags),
    },
    rankOptions,
    timeoutMs: flags.timeout,
    graceMs: flags.grace,
  };
}

/** Under another launcher, each of its processes would run this command. The first one says so. */
function warnIfLaunched(): void {
  const { env } = process;
  const [index, count] = [
    env.OMPI_COMM_WORLD_RANK ?? env.PMI_RANK ?? env.SLURM_PROCID,
    env.OMPI_COMM_WORLD_SIZE ?? env.PMI_SIZE ?? env.SLURM_STEP_NUM_TASKS,
  ];
  if (index !== '0' || !(Number(count) > 1) || env[RANK_PROCESS_VARIABLE]) return;
  console.error(
    `tsmpi: each of the launcher's ${count} processes starts a job of its own. For one job, write "tsmpi exec", or leave out the launcher.`,
  );
}

/** Whether this command starts the ranks itself. */
function runsHere(
  hosts: readonly string[],
  flags: JobFlags,
  allocation: Allocation | undefined,
): boolean {
  const namesHosts = (flags.host ?? flags.hostfile) !== undefined;
  if (flags.launcher !== undefined && !namesHosts && !allocation && hosts.every(isThisHost))
    throw new UsageError('--launcher goes with --host or --hostfile.');
  const namesSlurmNode =
    namesHosts &&
    allocation?.scheduler === 'slurm' &&
    allocation.hosts.some(({ name }) => hosts.includes(name));
  return hosts.every(isThisHost) && flags.launcher === undefined && !namesSlurmNode;
}

/**
 * Runs the job and returns its exit code. `defaultSize` applies if neither the flags nor an
 * allocation give a size or hosts.
 */
export async function launch(
  applications: readonly Application[],
  flags: JobFlags,
  defaultSize: number,
): Promise<number> {
  const allocation = findAllocation();
  const map = mapJob(applications, flags, allocation, defaultSize);
  const job = describeJob(applications, map, flags);
  const hosts = [...new Set(map.places.map(({ host }) => host))];
  const isLocal = runsHere(hosts, flags, allocation);
  if (isLocal && map.places.length > MAX_LOCAL_RANKS)
    throw new UsageError(`one host takes a number of ranks from 1 to ${MAX_LOCAL_RANKS}.`);

  if (flags.dryRun ?? flags.displayMap) console.log(describePlacement(map.places, applications));
  // With --output-filename, the ranks' standard error does not come back.
  const { tags = false, folder } = job.rankOptions.stdio;
  const watchesLosses = job.toleratesFaults && !isLocal && !flags.dryRun && folder === undefined;
  const watch = watchesLosses ? new LossWatch(job.processes.length, tags) : undefined;
  if (watch) job.environment[STATUS_MARK_VARIABLE] = watch.mark;
  const invocation = isLocal ? undefined : execCommand(job, allocation, flags.launcher);
  if (flags.dryRun) {
    const commands = applications.map(({ program }) =>
      shellCommand([program.path, ...program.args]),
    );
    console.log(invocation ? shellCommand(invocation.words) : commands.join(' : '));
    return 0;
  }
  warnIfLaunched();
  const { trace } = flags;
  if (trace !== undefined) {
    prepareTrace(trace);
    process.once('exit', () => closeTrace(trace, hosts.length));
  }
  return invocation ? runExternalLauncher(invocation, job, watch) : runJob(job);
}
