import { createRequire } from 'node:module';

/**
 * Loads esbuild such that its synchronous calls leave no process behind. One that stayed would look like a
 * child that may yet wake the rank, and so hide a deadlock.
 */
export function loadEsbuild(): typeof import('esbuild') {
  const { ESBUILD_WORKER_THREADS: earlier } = process.env;
  process.env.ESBUILD_WORKER_THREADS = '0';
  try {
    return createRequire(import.meta.url)('esbuild') as typeof import('esbuild');
  } finally {
    if (earlier === undefined) delete process.env.ESBUILD_WORKER_THREADS;
    else process.env.ESBUILD_WORKER_THREADS = earlier;
  }
}
