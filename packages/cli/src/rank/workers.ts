/** Node gives a worker none of its parent's module hooks. So a worker starts in a file that registers them. */
import { syncBuiltinESMExports } from 'node:module';
import { isAbsolute, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { WorkerOptions } from 'node:worker_threads';
import { programUrl } from '../files.ts';

/** tsmpi's own workers load TypeScript only where they need it. */
const OWN_WORKER = /\/(@tsmpi|packages)\/(cli|halo)\/dist\//;

/** The file that a worker is to run, or undefined for anything that is best left to Node. */
function fileOf(entry: unknown, options: WorkerOptions | undefined): string | undefined {
  if (options?.eval || !Array.isArray(options?.argv ?? [])) return undefined;
  if (entry instanceof URL) return entry.protocol === 'file:' ? fileURLToPath(entry) : undefined;
  return typeof entry === 'string' && (isAbsolute(entry) || /^\.\.?\//.test(entry))
    ? resolve(entry)
    : undefined;
}

let needsLoader: ((file: string) => boolean) | undefined;

/** From now on, the workers whose files match `wanted` can load TypeScript. */
export function hookWorkers(wanted: RegExp): void {
  const isHooked = needsLoader !== undefined;
  needsLoader = (file) => wanted.test(file) && !OWN_WORKER.test(file);
  if (isHooked) return;
  const threads = process.getBuiltinModule('node:worker_threads');
  threads.Worker = new Proxy(threads.Worker, {
    construct(Worker, [entry, options]: [unknown, WorkerOptions | undefined], target) {
      const file = fileOf(entry, options);
      const args =
        file !== undefined && needsLoader?.(file)
          ? [
              programUrl('worker'),
              { ...options, argv: [file, ...((options?.argv ?? []) as unknown[])] },
            ]
          : [entry, options];
      return Reflect.construct(Worker, args, target) as object;
    },
  });
  syncBuiltinESMExports();
}
