import { readFileSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { TransformOptions } from 'esbuild';
import { messageOf } from '@tsmpi/component';
import { cacheEntry } from './cache.ts';
import { loadEsbuild } from './esbuild.ts';

/** esbuild's child process is stopped after being idle for this long. */
const IDLE_MS = 1000;

// Use `require`: an import would make Node scan the package's source for its export names.
const require = createRequire(import.meta.url);
const { createFilesMatcher, getTsconfig } =
  require('get-tsconfig') as typeof import('get-tsconfig');

/** An unreadable tsconfig.json is only a warning, because the program may not need it. */
function findTsconfig(): ReturnType<typeof getTsconfig> {
  try {
    return getTsconfig();
  } catch (error) {
    writeSync(2, `tsmpi: tsconfig.json is ignored: ${messageOf(error)}\n`);
    return null;
  }
}

const tsconfig = findTsconfig();
const settingsFor = tsconfig ? createFilesMatcher(tsconfig) : () => undefined;
const { paths, baseUrl } = tsconfig?.config.compilerOptions ?? {};

/** Whether tsconfig.json can map a bare import specifier to a file of the project. */
export const hasAliases: boolean = (paths ?? baseUrl) !== undefined;

let compiling = 0;
let idle: NodeJS.Timeout | undefined;

async function transform(source: string, options: TransformOptions): Promise<string> {
  const esbuild = loadEsbuild();
  compiling++;
  try {
    return (await esbuild.transform(source, options)).code;
  } finally {
    compiling--;
    clearTimeout(idle);
    idle = setTimeout(() => compiling === 0 && void esbuild.stop(), IDLE_MS).unref();
  }
}

/**
 * Compiles a TypeScript file for this version of Node, using the working directory's
 * `tsconfig.json`.
 */
export async function compile(path: string, given: TransformOptions): Promise<string> {
  const source = readFileSync(path, 'utf8');
  const options: TransformOptions = {
    loader: path.endsWith('x') ? 'tsx' : 'ts',
    ...given,
    platform: 'node',
    target: `node${process.versions.node}`,
    sourcefile: path,
    sourcemap: 'inline',
    sourcesContent: false,
    tsconfigRaw: settingsFor(path),
  };
  const entry = cacheEntry(path, 'compiled', { source, options });
  return entry.code ?? entry.store(await transform(source, options));
}
