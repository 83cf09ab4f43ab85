/** Starts a job on this host or through an external launcher, or prints it for `--dry-run`. */
import type { Host } from './cluster/hosts.ts';
import type { JobFlags } from './flags.ts';
import { parameterVariable } from './program.ts';
import type { Program } from './program.ts';
import type { JobOptions } from './run/job.ts';
import { threadCounts } from './threads/counts.ts';
import { UsageError } from './usage-error.ts';

const MAX_LOCAL_RANKS = 4096;

/** Assigns ranks to hosts, if the flags name any hosts. */
async function placeRanks({ host, hostfile, np }: JobFlags): Promise<Host[] | undefined> {
  if (host === undefined && hostfile === undefined) return undefined;
  const { parseHostList, place, readHostFile } = await import('./cluster/hosts.ts');
  return place(
    hostfile === undefined ? parseHostList(host?.join() ?? '') : readHostFile(hostfile),
    np,
  );
}

function localHost({ np, launcher }: JobFlags, defaultSize: number): Host {
  const slots = np ?? defaultSize;
  if (slots > MAX_LOCAL_RANKS)
    throw new UsageError(`one host takes a number of ranks from 1 to ${MAX_LOCAL_RANKS}.`);
  if (launcher) throw new UsageError('--launcher goes with --host or --hostfile.');
  return { name: 'localhost', slots };
}

/**
 * Runs the job and returns its exit code. `defaultSize` applies if the flags give no size and no
 * hosts.
 */
export async function launch(
  program: Program,
  flags: JobFlags,
  defaultSize: number,
): Promise<number> {
  const named = await placeRanks(flags);
  const ranks = named ?? [localHost(flags, defaultSize)];
  const maxThreads = flags.threadsPerProcess ?? (flags.threads ? Infinity : undefined);
  const counts =
    maxThreads === undefined
      ? undefined
      : threadCounts(
          ranks.map(({ slots }) => slots),
          maxThreads,
        );
  const processes = ranks.map(({ name, slots }, host) => ({
    name,
    slots: counts?.[host].length ?? slots,
  }));
  const job: JobOptions = {
    size: processes.reduce((sum, { slots }) => sum + slots, 0),
    threads: counts?.flat(),
    program,
    environment: { ...flags.export, ...parameterVariable(flags) },
    tagOutput: flags.tagOutput,
    timeoutMs: flags.timeout,
  };

  const dryRun = flags.dryRun ? await import('./cluster/dry-run.ts') : undefined;
  if (dryRun) console.log(dryRun.describePlacement(ranks));
  const cluster = named && (await import('./cluster/external-launch.ts'));
  const command = cluster?.externalLaunchCommand(job, processes, flags.launcher);
  if (dryRun) {
    console.log(dryRun.describeCommand(command ?? [program.path, ...program.args]));
    return 0;
  }
  if (flags.trace !== undefined) {
    const [{ prepareTrace, closeTrace }, path] = [await import('./run/trace.ts'), flags.trace];
    prepareTrace(path);
    process.once('exit', () => closeTrace(path, ranks.length));
  }
  if (cluster && command) return cluster.runExternalLauncher(command, job);
  return (await import('./run/job.ts')).runJob(job);
}
