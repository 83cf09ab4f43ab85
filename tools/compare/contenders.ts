/** Builds and runs the cases under each MPI. All of them stay on this host's loopback. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import type { Suite } from './suites.ts';

const SOURCES = import.meta.dirname;
const WORK = join(SOURCES, '../../build/compare');
const PACKAGES = 'openmpi-bin libopenmpi-dev mpich libmpich-dev python3-mpi4py python3-numpy';
const PYTHON = '/usr/bin/python3';

const OPEN_MPI =
  'mpirun.openmpi --allow-run-as-root --oversubscribe --mca oob_tcp_if_include lo --mca pml ob1';
const SHARED = `${OPEN_MPI} --mca btl vader,self`;
/** For each MPI, the command of its launcher and the program that it runs. */
const PEERS = {
  'Open MPI': [SHARED, './openmpi'],
  'Open MPI, two copies': [`${SHARED} --mca btl_vader_single_copy_mechanism none`, './openmpi'],
  'Open MPI, TCP': [`${OPEN_MPI} --mca btl tcp,self --mca btl_tcp_if_include lo`, './openmpi'],
  MPICH: ['mpiexec.mpich -hosts 127.0.0.1 -iface lo -genv UCX_TLS sm,self', './mpich'],
  mpi4py: [SHARED, PYTHON],
} as const;

export type Peer = keyof typeof PEERS;
export type Contender = Peer | 'tsmpi';

/** The programs whose whole job is timed. */
const WHOLE_JOBS: Readonly<Record<string, string>> = {
  javascript: 'barrier.js',
  typescript: 'barrier.ts',
};

function run([command, ...words]: readonly string[]): string {
  return execFileSync(command, words, { cwd: WORK, encoding: 'utf8', timeout: 600_000 });
}

export function buildContenders(): void {
  mkdirSync(WORK, { recursive: true });
  // As JavaScript, it runs without the TypeScript loader's thread.
  buildSync({ entryPoints: [join(SOURCES, 'cases.ts')], outdir: WORK });
  for (const name of Object.values(WHOLE_JOBS))
    writeFileSync(join(WORK, name), "import { init } from 'tsmpi';\ninit().world.barrier();\n");
  writeFileSync(join(WORK, 'barrier.py'), 'from mpi4py import MPI\nMPI.COMM_WORLD.Barrier()\n');
  try {
    for (const name of ['openmpi', 'mpich'])
      run([`mpicc.${name}`, '-O2', '-w', '-o', name, join(SOURCES, 'cases.c')]);
    run([PYTHON, '-c', 'import mpi4py, numpy']);
  } catch (cause) {
    throw new Error(`the peers cannot be built. On Debian, run "apt install ${PACKAGES}".`, {
      cause,
    });
  }
}

/** The time of each case, in µs. */
export function measure(contender: Contender, suite: Suite): number[] {
  const { cases, ranks = 2, flags = [], args = [] } = suite;
  const start =
    contender === 'tsmpi'
      ? [process.execPath, join(SOURCES, '../../bin/tsmpi.cjs'), 'run', '-n', `${ranks}`, ...flags]
      : [...PEERS[contender][0].split(' '), '-n', `${ranks}`, PEERS[contender][1]];

  if (cases[0] in WHOLE_JOBS) {
    return cases.map((name) => {
      const began = performance.now();
      run([...start, contender === 'tsmpi' ? WHOLE_JOBS[name] : 'barrier.py']);
      return 1000 * (performance.now() - began);
    });
  }
  const program =
    contender === 'tsmpi'
      ? ['cases.js', ...args]
      : contender === 'mpi4py'
        ? [join(SOURCES, 'cases.py')]
        : [];
  const output = run([...start, ...program, ...cases]);
  const times = output.trim().split('\n').map(Number);
  if (times.length === cases.length && times.every((time) => time > 0)) return times;
  throw new Error(`${contender} has printed no time for each case, but:\n${output}`);
}
