/** What each command does with its flags. Each loads only what it needs, since jobs wait for that. */
import { fileURLToPath } from 'node:url';
import { usableCores } from '@tsmpi/core/tooling';
import type { Schedule } from './bench/schedule.ts';
import { programUrl } from './files.ts';
import type { StackFlags } from './flags.ts';
import { findComponents, findProgram, parameterVariable } from './program.ts';
import type { Program } from './program.ts';
import { UsageError } from './usage-error.ts';

export interface JobFlags extends StackFlags {
  readonly np?: number;
  readonly export?: Readonly<Record<string, string>>;
  readonly tagOutput?: boolean;
  readonly timeout?: number;
}

export interface BenchFlags extends JobFlags {
  readonly sizes: string;
  readonly time: number;
  readonly alloc?: boolean;
  readonly json?: boolean;
}

async function launch(size: number, program: Program, flags: JobFlags): Promise<void> {
  const { runJob } = await import('./run/job.ts');
  const environment = { ...flags.export, ...parameterVariable(flags) };
  const { tagOutput, timeout: timeoutMs } = flags;
  process.exit(await runJob({ size, program, environment, tagOutput, timeoutMs }));
}

export async function run(file: string, args: string[], flags: JobFlags): Promise<void> {
  await launch(flags.np ?? usableCores(), await findProgram(file, args, flags), flags);
}

export async function exec(file: string, args: string[], flags: StackFlags): Promise<void> {
  const { runProgram } = await import('./rank/load.ts');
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

export async function bench(words: string[], flags: BenchFlags): Promise<void> {
  const { parseNames, parseSizes } = await import('./bench/schedule.ts');
  const schedule: Schedule = {
    names: parseNames(words),
    sizes: parseSizes(flags.sizes),
    timeMs: flags.time,
    alloc: flags.alloc ?? false,
    json: flags.json ?? false,
  };
  if (flags.np === 1) throw new UsageError('a benchmark needs at least two ranks.');
  const file = fileURLToPath(programUrl('bench/main'));
  await launch(flags.np ?? 2, await findProgram(file, [JSON.stringify(schedule)], flags), flags);
}
