import { createRequire } from 'node:module';

export interface ProgressBar {
  update(done: number): void;
  stop(): void;
}

/** The number of inputs, if the iterable tells it. */
function countOf(inputs: object): number | undefined {
  const { length, size } = inputs as { length?: unknown; size?: unknown };
  return [length, size].find((count) => typeof count === 'number');
}

export function startProgressBar(name: string, inputs: object): ProgressBar {
  // It is resolved through this package, because this code may be bundled elsewhere.
  const own = createRequire(import.meta.url).resolve('@tsmpi/pool/package.json');
  const { SingleBar } = createRequire(own)('cli-progress') as typeof import('cli-progress');
  const count = countOf(inputs);
  const bar = new SingleBar({
    format:
      count === undefined
        ? '{name}: {value} done in {duration_formatted}'
        : '{name} [{bar}] {value}/{total}, {eta_formatted} left',
    stream: process.stderr,
    noTTYOutput: true,
    linewrap: true,
    gracefulExit: false,
  });
  bar.start(count ?? Infinity, 0, { name });
  return { update: (done) => bar.update(done), stop: () => bar.stop() };
}
