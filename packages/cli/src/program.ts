import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { COMMAND_LINE_VARIABLE } from '@tsmpi/core/rank-process';
import type { RankFlags, StackFlags } from './flags.ts';
import { UsageError } from './usage-error.ts';

/** What a rank runs. */
export interface Program {
  readonly path: string;
  readonly args: readonly string[];
  /** The URLs of the modules that `--component` names. */
  readonly components: readonly string[];
}

function isFile(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
}

async function findComponent(name: string): Promise<string> {
  if (isFile(name)) return pathToFileURL(name).href;
  const { moduleResolve } = await import('import-meta-resolve');
  const manifest = join(name, 'package.json');
  try {
    if (!isFile(manifest)) return moduleResolve(name, pathToFileURL('./')).href;
    // The name is a package's directory. Resolve its `exports` by self-reference, or else its main
    // file.
    const require = (await import('node:module')).createRequire(resolve(manifest));
    const { name: own, exports } = require('./package.json') as { name: string; exports?: unknown };
    return (
      exports ? moduleResolve(own, pathToFileURL(manifest)) : pathToFileURL(require.resolve('.'))
    ).href;
  } catch {
    throw new UsageError(
      `--component ${name} is neither a file nor a package that is installed here.`,
    );
  }
}

export function findComponents({ component = [] }: StackFlags): Promise<string[]> {
  return Promise.all(component.map(findComponent));
}

export async function findProgram(
  file: string,
  args: readonly string[],
  flags: StackFlags,
): Promise<Program> {
  if (!isFile(file)) {
    const hint = /^(node|tsx|npx)$/.test(file)
      ? ` Name the program itself, without "${file}".`
      : '';
    throw new UsageError(`there is no program file ${file}.${hint}`);
  }
  return { path: resolve(file), args, components: await findComponents(flags) };
}

/** The parameters that the flags set. */
export function parametersOf({
  mca,
  bindTo,
  mapBy,
  reportBindings,
  check,
  trace,
  stats,
}: RankFlags): Record<string, string> {
  return {
    ...mca,
    ...(bindTo && { placement_bind_to: bindTo }),
    ...(mapBy && { placement_map_by: mapBy }),
    ...(reportBindings && { placement_report: 'on' }),
    ...(check && { pml_check: 'on' }),
    ...(trace && { pml_trace: resolve(trace) }),
    ...(stats && { pml_stats: 'on' }),
  };
}

/** The environment variable that passes those parameters to `init`. */
export function parameterVariable(flags: RankFlags): NodeJS.ProcessEnv {
  return { [COMMAND_LINE_VARIABLE]: JSON.stringify(parametersOf(flags)) };
}
