import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { TransformOptions } from 'esbuild';

/** esbuild's process is ended once nothing has been compiled for so long. */
const IDLE_MS = 1000;

// Importing them would have Node search their source for the names that they export.
const require = createRequire(import.meta.url);
const { createFilesMatcher, getTsconfig } =
  require('get-tsconfig') as typeof import('get-tsconfig');
const esbuild = require('esbuild') as typeof import('esbuild');

/** One that cannot be read must not stop a program, which may not need it. */
function findTsconfig(): ReturnType<typeof getTsconfig> {
  try {
    return getTsconfig();
  } catch {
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
export async function compile(path: string, format: 'esm' | 'cjs'): Promise<string> {
  compiling++;
  try {
    const { code } = await esbuild.transform(readFileSync(path), {
      loader: path.endsWith('x') ? 'tsx' : 'ts',
      format,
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
