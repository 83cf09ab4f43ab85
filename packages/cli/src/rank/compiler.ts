import { readFileSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { TransformOptions } from 'esbuild';
import { messageOf } from '@tsmpi/component';
import { loadEsbuild } from './esbuild.ts';

/** esbuild's process is ended once nothing has been compiled for so long. */
const IDLE_MS = 1000;

// Importing it would have Node search its source for the names that it exports.
const require = createRequire(import.meta.url);
const { createFilesMatcher, getTsconfig } =
  require('get-tsconfig') as typeof import('get-tsconfig');
const esbuild = loadEsbuild();

/** One that cannot be read must not stop a program, which may not need it. */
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

/** Whether a package's name in an import may stand for a file of the project. */
export const hasAliases: boolean = (paths ?? baseUrl) !== undefined;

let compiling = 0;
const idle = setTimeout(() => compiling === 0 && void esbuild.stop(), IDLE_MS).unref();

/** A TypeScript file as JavaScript for this Node, by the working folder's `tsconfig.json`. */
export async function compile(path: string, options: TransformOptions): Promise<string> {
  compiling++;
  try {
    const { code } = await esbuild.transform(readFileSync(path), {
      loader: path.endsWith('x') ? 'tsx' : 'ts',
      ...options,
      platform: 'node',
      target: `node${process.versions.node}`,
      sourcefile: path,
      sourcemap: 'inline',
      sourcesContent: false,
      tsconfigRaw: settingsFor(path) as TransformOptions['tsconfigRaw'],
    });
    return code;
  } finally {
    compiling--;
    idle.refresh();
  }
}
