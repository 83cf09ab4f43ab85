import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

/** The entry points in `dist` that run as a process, a thread or a loader. */
const PROGRAMS = {
  rank: 'rank/main.cjs',
  spawned: 'rank/spawned.js',
  singleton: 'run/singleton.js',
  worker: 'rank/worker-main.js',
  onDemand: 'rank/on-demand.js',
  hooks: 'rank/hooks.js',
  bench: 'bench/main.js',
  doctor: 'doctor/main.js',
  trial: 'doctor/trial.js',
  thread: 'threads/main.js',
  threadHost: 'threads/host-main.js',
};

/**
 * The URL of an entry point. It is resolved through the package, because the caller may be bundled
 * elsewhere.
 */
export function programUrl(name: keyof typeof PROGRAMS): URL {
  const entry = createRequire(import.meta.url).resolve('@tsmpi/cli');
  return new URL(PROGRAMS[name], pathToFileURL(entry));
}
