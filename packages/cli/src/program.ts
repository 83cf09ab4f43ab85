import { readFileSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import { COMMAND_LINE_VARIABLE } from '@tsmpi/core/rank-process';
import { findComponents, findConfigured, isFile } from './component-files.ts';
import type { RankFlags, StackFlags } from './flags.ts';
import { mappingWithinHost } from './map-by.ts';
import type { Mapping } from './map-by.ts';
import { inspectorOptionsOf } from './rank-options.ts';
import { UsageError } from './usage-error.ts';

/** What a rank runs. */
export interface Program {
  readonly path: string;
  readonly args: readonly string[];
  /** The URLs of the modules that `--component` names. */
  readonly components: readonly string[];
  /** Those of the modules that `tsmpi.config.json` lists, by their names in it. */
  readonly configured: Readonly<Record<string, string>>;
}

/** Whether the file is a binary, or a script for another interpreter. */
function isForeign(path: string): boolean {
  if (/^\.[cm]?[jt]sx?$/.test(extname(path))) return false;
  const start = readFileSync(path).toString('latin1', 0, 200);
  return start.startsWith('ELF', 1) || /^#!(?!.*\b(node|tsx|tsmpi))/.test(start);
}

/** Looks for the program in the ranks' working folder, and then in this process's. */
export async function findProgram(
  file: string,
  args: readonly string[],
  flags: StackFlags,
  folder: string = '.',
): Promise<Program> {
  const path = [resolve(folder, file), resolve(file)].find(isFile);
  if (path === undefined) {
    const hint = /^(npx|npm)$/.test(file)
      ? ` Name the program itself, without "${file}".`
      : extname(file) === ''
        ? ' tsmpi runs only TypeScript and JavaScript files.'
        : '';
    throw new UsageError(`there is no program file ${file}.${hint}`);
  }
  if (isForeign(path)) throw new UsageError(`${file} is no TypeScript or JavaScript program.`);
  return {
    path,
    args,
    components: await findComponents(flags),
    configured: await findConfigured(folder),
  };
}

/** `--map-by`, with the flags that stand for its modifiers. */
export function mappingOf({ mapBy, cpusPerRank, useHwthreadCpus }: RankFlags): Mapping {
  const { modifiers, ...rest } = mapBy ?? { object: '', modifiers: [] };
  return {
    ...rest,
    coresPerRank: cpusPerRank ?? mapBy?.coresPerRank,
    modifiers: useHwthreadCpus ? [...modifiers, 'hwtcpus'] : modifiers,
  };
}

/** The parameters that the flags set. */
export function parametersOf(flags: RankFlags): Record<string, string> {
  const { mca, bindTo, rankBy, reportBindings, check, trace, stats } = flags;
  const mapBy = mappingWithinHost(mappingOf(flags), bindTo);
  return {
    // A rank may sit at a breakpoint for any time, and the user may change what the others wait for.
    ...(inspectorOptionsOf(flags) && { pml_deadlocks: 'off' }),
    ...mca,
    ...(bindTo && { placement_bind_to: bindTo }),
    ...(mapBy && { placement_map_by: mapBy }),
    ...(rankBy && rankBy !== 'node' && { placement_rank_by: rankBy }),
    ...(reportBindings && { placement_report: 'on' }),
    ...(flags.withFt && { pml_fault_tolerance: flags.withFt === 'ulfm' ? 'on' : 'off' }),
    ...(check && { pml_check: 'on' }),
    ...(trace && { pml_trace: resolve(trace) }),
    ...(stats && { pml_stats: 'on' }),
  };
}

/** The environment variable that passes those parameters to `init`. */
export function parameterVariable(flags: RankFlags): NodeJS.ProcessEnv {
  return { [COMMAND_LINE_VARIABLE]: JSON.stringify(parametersOf(flags)) };
}
