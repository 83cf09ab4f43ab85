/** A disk cache of esbuild's output, so that a rank seldom has to start esbuild. */
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';

/** The cache slot for one file and purpose. */
export interface CacheEntry {
  /** The cached code, or undefined if there is none for these inputs. */
  readonly code: string | undefined;
  store(code: string): string;
}

/**
 * The cache lives in the nearest `node_modules`, from which the file already loads code that it
 * trusts.
 */
function cachePathFor(file: string, purpose: string): string | undefined {
  for (let folder = dirname(file); folder !== dirname(folder); folder = dirname(folder)) {
    const packages = join(folder, 'node_modules');
    if (existsSync(packages))
      return join(packages, '.cache/tsmpi', `${relative(folder, file)}.${purpose}.json`);
  }
  return undefined;
}

function read(path: string, key: string): string | undefined {
  try {
    const stored = JSON.parse(readFileSync(path, 'utf8')) as { key: string; code: string };
    return stored.key === key ? stored.code : undefined;
  } catch {
    return undefined;
  }
}

/** Writes by renaming a temporary file, because ranks on any host may write at the same time. */
function write(path: string, text: string): void {
  const draft = `${path}.${Math.random().toString(36).slice(2)}`;
  try {
    mkdirSync(dirname(path), { recursive: true });
    // The entry contains the source, so only its owner may read it.
    writeFileSync(draft, text, { mode: 0o600 });
    renameSync(draft, path);
  } catch {
    // On a full or read-only disk, go on without caching.
    if (existsSync(draft)) rmSync(draft);
  }
}

let esbuild: { readonly version: string } | undefined;

export function cacheEntry(file: string, purpose: string, inputs: object): CacheEntry {
  esbuild ??= createRequire(import.meta.url)('esbuild/package.json') as { version: string };
  const key = JSON.stringify([esbuild.version, inputs]);
  const path = cachePathFor(file, purpose);
  return {
    code: path && read(path, key),
    store(code) {
      if (path) write(path, JSON.stringify({ key, code }));
      return code;
    },
  };
}
