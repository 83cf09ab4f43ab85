/**
 * What each command does with its flags. Each loads only what it needs, since jobs wait for that.
 */
import { fileURLToPath } from 'node:url';
import { membership, usableCores } from '@tsmpi/core/tooling';
import type { Schedule } from './bench/schedule.ts';
import type { Host } from './cluster/hosts.ts';
import { programUrl } from './files.ts';
import type { StackFlags } from './flags.ts';
import { findComponents, findProgram, parameterVariable } from './program.ts';
import type { Program } from './program.ts';
import { UsageError } from './usage-error.ts';

const MOST_LOCAL_RANKS = 4096;

export interface JobFlags extends StackFlags {
  readonly np?: number;
  readonly export?: Readonly<Record<string, string>>;
  readonly tagOutput?: boolean;
  readonly timeout?: number;
  readonly host?: readonly string[];
  readonly hostfile?: string;
  readonly launcher?: string;
  readonly dryRun?: boolean;
}

export interface BenchFlags extends JobFlags {
  readonly sizes: string;
  readonly uses: string;
  readonly fill: string;
  readonly time: number;
  readonly alloc?: boolean;
  readonly json?: boolean;
}

/** The ranks for each host, if the flags name any. */
async function placeRanks(
  { host, hostfile }: JobFlags,
  size: number | undefined,
): Promise<Host[] | undefined> {
  if (host === undefined && hostfile === undefined) return undefined;
  const { parseHostList, place, readHostFile } = await import('./cluster/hosts.ts');
  return place(
    hostfile === undefined ? parseHostList(host?.join() ?? '') : readHostFile(hostfile),
    size,
  );
}

/** `localSize` is the number of ranks if neither it nor any host is given. */
async function launch(program: Program, flags: JobFlags, localSize: number): Promise<void> {
  const hosts = await placeRanks(flags, flags.np);
  const size = hosts?.reduce((sum, { slots }) => sum + slots, 0) ?? flags.np ?? localSize;
  if (!hosts && size > MOST_LOCAL_RANKS)
    throw new UsageError(`one host takes a number of ranks from 1 to ${MOST_LOCAL_RANKS}.`);
  if (!hosts && flags.launcher) throw new UsageError('--launcher goes with --host or --hostfile.');
  const environment = { ...flags.export, ...parameterVariable(flags) };
  const job = { size, program, environment, tagOutput: flags.tagOutput, timeoutMs: flags.timeout };

  const dryRun = flags.dryRun ? await import('./cluster/dry-run.ts') : undefined;
  if (dryRun) console.log(dryRun.describePlacement(hosts ?? [{ name: 'localhost', slots: size }]));
  const cluster = hosts && (await import('./cluster/hand-over.ts'));
  const command = hosts && cluster?.handOverCommand(job, hosts, flags.launcher);
  if (dryRun)
    return console.log(dryRun.describeCommand(command ?? [program.path, ...program.args]));
  if (cluster && command) process.exit(await cluster.handOver(command, job));
  const { runJob } = await import('./run/job.ts');
  process.exit(await runJob(job));
}

export async function run(file: string, args: string[], flags: JobFlags): Promise<void> {
  await launch(await findProgram(file, args, flags), flags, usableCores());
}

export async function exec(file: string, args: string[], flags: StackFlags): Promise<void> {
  const { runProgram } = await import('./rank/load.ts');
  // Other launchers may wait for ever for a rank that fails before it has joined.
  membership();
  if (flags.mca) Object.assign(process.env, parameterVariable(flags));
  await runProgram(await findProgram(file, args, flags));
}

export async function info(flags: StackFlags & { readonly json?: boolean }): Promise<void> {
  const [{ loadComponents }, { info: describe }] = await Promise.all([
    import('./rank/load.ts'),
    import('./info.ts'),
  ]);
  const added = await loadComponents(await findComponents(flags));
  console.log(
    describe(added, { ...process.env, ...parameterVariable(flags) }, flags.json ?? false),
  );
}

export async function explain(flags: StackFlags & { readonly np?: number }): Promise<void> {
  const [{ loadComponents }, { explain: describe }] = await Promise.all([
    import('./rank/load.ts'),
    import('./explain.ts'),
  ]);
  const added = await loadComponents(await findComponents(flags));
  const cores = usableCores();
  console.log(
    describe(
      added,
      { ...process.env, ...parameterVariable(flags) },
      flags.np ?? Math.max(cores, 2),
      cores,
    ),
  );
}

export async function bench(words: string[], flags: BenchFlags): Promise<void> {
  const { parseFill, parseNames, parseSizes, parseUses } = await import('./bench/schedule.ts');
  const schedule: Schedule = {
    names: parseNames(words),
    sizes: parseSizes(flags.sizes),
    timeMs: flags.time,
    uses: parseUses(flags.uses),
    fill: parseFill(flags.fill),
    alloc: flags.alloc ?? false,
    json: flags.json ?? false,
  };
  if (flags.np === 1) throw new UsageError('a benchmark needs at least two ranks.');
  const file = fileURLToPath(programUrl('bench/main'));
  const args = [JSON.stringify(schedule)];
  // Under another launcher, this process is one of the ranks.
  if (process.env.PMI_FD ?? process.env.PMIX_RANK) return exec(file, args, flags);
  await launch(await findProgram(file, args, flags), flags, 2);
}
