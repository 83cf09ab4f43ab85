/** Finds the modules that `--component` and `tsmpi.config.json` name. */
import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { CONFIG_FILE, readConfigFile } from '@tsmpi/core/internal';
import type { StackFlags } from './flags.ts';
import { UsageError } from './usage-error.ts';

export function isFile(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
}

/** The URL of a file, of a package's folder, or of a package that is installed for `folder`. */
async function findModule(name: string, folder: string): Promise<string | undefined> {
  const path = resolve(folder, name);
  if (isFile(path)) return pathToFileURL(path).href;
  const { moduleResolve } = await import('import-meta-resolve');
  const manifest = join(path, 'package.json');
  try {
    if (!isFile(manifest)) return moduleResolve(name, pathToFileURL(`${resolve(folder)}/`)).href;
    // The name is a package's directory. Resolve its `exports` by self-reference, or else its main
    // file.
    const require = (await import('node:module')).createRequire(manifest);
    const { name: own, exports } = require('./package.json') as { name: string; exports?: unknown };
    return (
      exports ? moduleResolve(own, pathToFileURL(manifest)) : pathToFileURL(require.resolve('.'))
    ).href;
  } catch {
    return undefined;
  }
}

export function findComponents({ component = [] }: StackFlags): Promise<string[]> {
  const find = async (name: string): Promise<string> => {
    const url = await findModule(name, '.');
    if (url) return url;
    throw new UsageError(
      `--component ${name} is neither a file nor a package that is installed here.`,
    );
  };
  return Promise.all(component.map(find));
}

/**
 * The URLs of the modules in a folder's configuration, by name. What is wrong with that is left for
 * `init` to report, since the program may never call it, or may change its folder first.
 */
export async function findConfigured(folder: string): Promise<Record<string, string>> {
  const urls: Record<string, string> = {};
  try {
    for (const name of readConfigFile(resolve(folder, CONFIG_FILE)).components) {
      const url = await findModule(name, folder);
      if (url) urls[name] = url;
    }
  } catch {
    return {};
  }
  return urls;
}
