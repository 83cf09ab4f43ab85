import { createRequire } from 'node:module';

/**
 * Loads esbuild so that its synchronous calls leave no child process running. The deadlock detector
 * assumes that a live child may still wake the rank, so one would hide a deadlock.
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
