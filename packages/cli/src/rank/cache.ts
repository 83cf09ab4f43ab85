/** Keeps what esbuild has made of a file, so that a rank seldom has to start it. */
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';

/** The one result that is kept for a file and a purpose. */
export interface CacheEntry {
  /** Undefined unless it was made from the same inputs. */
  readonly code: string | undefined;
  keep(code: string): string;
}

/** In the nearest `node_modules`, which the file trusts with its imports too. */
function placeFor(file: string, purpose: string): string | undefined {
  for (let folder = dirname(file); folder !== dirname(folder); folder = dirname(folder)) {
    const packages = join(folder, 'node_modules');
    if (existsSync(packages))
      return join(packages, '.cache/tsmpi', `${relative(folder, file)}.${purpose}.json`);
  }
  return undefined;
}

function read(place: string, key: string): string | undefined {
  try {
    const kept = JSON.parse(readFileSync(place, 'utf8')) as { key: string; code: string };
    return kept.key === key ? kept.code : undefined;
  } catch {
    return undefined;
  }
}

/** Ranks on any host may write at once, and a reader sees one whole file. */
function write(place: string, text: string): void {
  const draft = `${place}.${Math.random().toString(36).slice(2)}`;
  try {
    mkdirSync(dirname(place), { recursive: true });
    // It shows the source, so no one else may read it.
    writeFileSync(draft, text, { mode: 0o600 });
    renameSync(draft, place);
  } catch {
    // A full or read-only disk costs only time.
    if (existsSync(draft)) rmSync(draft);
  }
}

let esbuild: { readonly version: string } | undefined;

export function cacheEntry(file: string, purpose: string, inputs: object): CacheEntry {
  esbuild ??= createRequire(import.meta.url)('esbuild/package.json') as { version: string };
  const key = JSON.stringify([esbuild.version, inputs]);
  const place = placeFor(file, purpose);
  return {
    code: place && read(place, key),
    keep(code) {
      if (place) write(place, JSON.stringify({ key, code }));
      return code;
    },
  };
}
