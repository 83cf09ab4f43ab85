/** The public entry points of the workspace in the current folder. */
import { readFileSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';

export interface EntryPoint {
  /** As a program imports it, such as `@tsmpi/core/tooling`. */
  readonly specifier: string;
  /** Its package's folder. */
  readonly folder: string;
  /** Its built declarations. */
  readonly types: string;
}

function entryPointsOf(folder: string): EntryPoint[] {
  const { name, exports } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as {
    name: string;
    exports: Record<string, { types?: string }>;
  };
  return Object.entries(exports).flatMap(([path, { types }]) =>
    types === undefined || /^\.\/internal(\/|$)/.test(path)
      ? []
      : { specifier: join(name, path), folder: resolve(folder), types: resolve(folder, types) },
  );
}

export function publicEntryPoints(): EntryPoint[] {
  const packages = readdirSync('packages').map((name) => join('packages', name));
  return ['.', ...packages].flatMap(entryPointsOf);
}
