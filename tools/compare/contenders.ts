/** Builds the cases, and runs them under each MPI. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { watchDistance } from './distance.ts';
import type { Sample } from './distance.ts';
import { PEERS, buildPeers } from './peers.ts';
import type { Peer } from './peers.ts';
import { MIXED_PARTS } from './suites.ts';
import type { Suite } from './suites.ts';

const SOURCES = import.meta.dirname;
const WORK = join(SOURCES, '../../build/compare');
const TSMPI = [process.execPath, join(SOURCES, '../../bin/tsmpi.cjs'), 'run'];

/** `its parts` is tsmpi with each part of the mixed loop in a job of its own. */
export type Contender = Peer | 'its parts' | 'Piscina' | 'tsmpi';

/** The programs whose whole job is timed. */
const WHOLE_JOBS: Readonly<Record<string, string>> = {
  javascript: 'barrier.js',
  typescript: 'barrier.ts',
};

function run([command, ...words]: readonly string[]): string {
  return execFileSync(command, words, { cwd: WORK, encoding: 'utf8', timeout: 600_000 });
}

/** A pool has more processes than there are cores to tell the distance of. */
function measurePool(contender: Contender, { cases }: Suite): Sample[] {
  const { launcher, rank: python } = PEERS.mpi4py;
  const command =
    contender === 'mpi4py'
      ? [...launcher, '-n', '3', python, '-m', 'mpi4py.futures', join(SOURCES, 'pool.py')]
      : [process.execPath, 'pool.js', contender.toLowerCase()];
  const lines = run([...command, ...cases])
    .trim()
    .split('\n');
  return lines.map((line) => ({ microseconds: Number(line), distance: undefined }));
}

export class Contenders {
  readonly #distanceBefore: ReturnType<typeof watchDistance>;

  constructor() {
    mkdirSync(WORK, { recursive: true });
    // As JavaScript, it runs without the TypeScript loader's thread.
    const entryPoints = ['cases.ts', 'conjugate-gradient.ts', 'pool.ts', 'pool-tasks.ts'].map(
      (name) => join(SOURCES, name),
    );
    buildSync({ entryPoints, outdir: WORK });
    for (const name of Object.values(WHOLE_JOBS))
      writeFileSync(join(WORK, name), "import { init } from 'tsmpi';\ninit().world.barrier();\n");
    writeFileSync(join(WORK, 'barrier.py'), 'from mpi4py import MPI\nMPI.COMM_WORLD.Barrier()\n');
    buildPeers(join(SOURCES, 'cases.c'), WORK);
    this.#distanceBefore = watchDistance(WORK);
  }

  /** One sample of each case. */
  measure(contender: Contender, suite: Suite): Sample[] {
    if (contender === 'its parts') return [this.#measureParts(suite)];
    if (suite.isPool || contender === 'Piscina') return measurePool(contender, suite);
    const { cases, ranks = 2, flags = [], args = [] } = suite;
    const start =
      contender === 'tsmpi'
        ? [...TSMPI, '-n', `${ranks}`, ...flags]
        : [...PEERS[contender].launcher, '-n', `${ranks}`, PEERS[contender].rank];

    if (cases[0] in WHOLE_JOBS) {
      return cases.map((name) => {
        const began = performance.now();
        run([...start, contender === 'tsmpi' ? WHOLE_JOBS[name] : 'barrier.py']);
        return { microseconds: 1000 * (performance.now() - began), distance: undefined };
      });
    }
    const program =
      contender === 'tsmpi'
        ? ['cases.js', ...args]
        : contender === 'mpi4py'
          ? [join(SOURCES, 'cases.py')]
          : [];
    const output = run([...start, ...program, ...cases]);
    const rows = output
      .trim()
      .split('\n')
      .map((line) => line.split(' ').map(Number));
    if (rows.length !== cases.length || !rows.every(([time]) => time > 0))
      throw new Error(`${contender} has printed no time for each case, but:\n${output}`);
    return rows.map(([microseconds, end]) => ({
      microseconds,
      distance: this.#distanceBefore(end),
    }));
  }

  #measureParts(suite: Suite): Sample {
    const parts = Array.from(
      { length: MIXED_PARTS },
      (_, part) => this.measure('tsmpi', { ...suite, cases: [`mixed-part:${part}`] })[0],
    );
    const mean = (values: number[]): number => values.reduce((x, y) => x + y) / values.length;
    return {
      microseconds: mean(parts.map(({ microseconds }) => microseconds)),
      distance: mean(parts.map(({ distance }) => distance ?? NaN)) || undefined,
    };
  }
}
