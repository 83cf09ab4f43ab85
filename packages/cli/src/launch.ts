/** Starts a job as its flags say: here, through another launcher, or only in print. */
import type { Host } from './cluster/hosts.ts';
import type { JobFlags } from './flags.ts';
import { parameterVariable } from './program.ts';
import type { Program } from './program.ts';
import type { JobOptions } from './run/job.ts';
import { threadCounts } from './threads/counts.ts';
import { UsageError } from './usage-error.ts';

const MOST_LOCAL_RANKS = 4096;

/** The ranks for each host, if the flags name any. */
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
  if (slots > MOST_LOCAL_RANKS)
    throw new UsageError(`one host takes a number of ranks from 1 to ${MOST_LOCAL_RANKS}.`);
  if (launcher) throw new UsageError('--launcher goes with --host or --hostfile.');
  return { name: 'localhost', slots };
}

/** Returns the job's exit code. `defaultSize` counts if neither a size nor any host is given. */
export async function launch(
  program: Program,
  flags: JobFlags,
  defaultSize: number,
): Promise<number> {
  const named = await placeRanks(flags);
  const ranks = named ?? [localHost(flags, defaultSize)];
  const most = flags.threadsPerProcess ?? (flags.threads ? Infinity : undefined);
  const counts =
    most === undefined
      ? undefined
      : threadCounts(
          ranks.map(({ slots }) => slots),
          most,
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
  const cluster = named && (await import('./cluster/hand-over.ts'));
  const command = cluster?.handOverCommand(job, processes, flags.launcher);
  if (dryRun) {
    console.log(dryRun.describeCommand(command ?? [program.path, ...program.args]));
    return 0;
  }
  if (flags.trace !== undefined) {
    const [{ prepareTrace, closeTrace }, path] = [await import('./run/trace.ts'), flags.trace];
    prepareTrace(path);
    process.once('exit', () => closeTrace(path, ranks.length));
  }
  if (cluster && command) return cluster.handOver(command, job);
  return (await import('./run/job.ts')).runJob(job);
}
