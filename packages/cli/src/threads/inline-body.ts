/** Compiles the source text of a function that was given to `runThreads`. */
import { existsSync } from 'node:fs';
import { Module } from 'node:module';
import { dirname, join } from 'node:path';
import { prepareFor } from '../rank/load.ts';

/**
 * Compilers leave calls of their helpers in a function's text: esbuild wraps inner functions in
 * `__name`, and Vite renames `import()`.
 */
const HELPERS = `
  function __name(named) { return named; }
  function __vite_ssr_dynamic_import__(specifier) { return import(module.fromVite(specifier)); }`;

/** Vite writes a file's path from the project's root, or else after `/@fs`. */
function fromVite(specifier: string): string {
  if (!specifier.startsWith('/')) return specifier;
  const inProject = join(process.cwd(), specifier);
  return existsSync(inProject) ? inProject : specifier.replace(/^\/@fs/, '');
}

/** The function's `import()` and `require` resolve from `file`, where it was written. */
export function compileBody(source: string, file: string): unknown {
  // Only a function that loads a module pays for the TypeScript loader.
  if (/(\bimport|_import__|\brequire)\s*\(/.test(source))
    for (const name of [file, ...(source.match(/\.[cm]?tsx?\b/g) ?? [])]) prepareFor(name);
  // Stack traces must not take the function's lines for the file's.
  const name = `${file}#runThreads`;
  const module = Object.assign(new Module(name), {
    filename: name,
    fromVite,
  }) as unknown as NodeJS.Module & {
    _compile(code: string, filename: string): void;
  };
  module.paths = (
    Module as unknown as { _nodeModulePaths(folder: string): string[] }
  )._nodeModulePaths(dirname(file));
  module._compile(`module.exports = (${source});${HELPERS}`, name);
  return module.exports;
}
