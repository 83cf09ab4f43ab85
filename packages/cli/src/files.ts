import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

/** The files in `dist` that Node is started with. */
const PROGRAMS = {
  rank: 'rank/main.cjs',
  hooks: 'rank/hooks.js',
  bench: 'bench/main.js',
  thread: 'threads/main.js',
  threadHost: 'threads/host-main.js',
};

/** The URL of one of the package's programs, wherever the code that asks is bundled. */
export function programUrl(name: keyof typeof PROGRAMS): URL {
  const entry = createRequire(import.meta.url).resolve('@tsmpi/cli');
  return new URL(PROGRAMS[name], pathToFileURL(entry));
}
