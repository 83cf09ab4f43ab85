import type { Peer } from './contenders.ts';

export interface Suite {
  readonly summary: string;
  readonly peers: readonly Peer[];
  readonly cases: readonly string[];
  readonly ranks?: number;
  /** Extra arguments for `tsmpi run`, and for the program. */
  readonly flags?: readonly string[];
  readonly args?: readonly string[];
  /** Whether it runs only when it is named. */
  readonly isLong?: boolean;
}

const [KIB, MIB] = [2 ** 10, 2 ** 20];
const C_PEERS: readonly Peer[] = ['Open MPI', 'Open MPI, two copies', 'MPICH'];

function of(name: string, ...amounts: number[]): string[] {
  return amounts.map((amount) => `${name}:${amount}`);
}

function sweep(name: string, minBytes: number): Suite {
  const sizes = Array.from(
    { length: Math.log2((64 * MIB) / minBytes) + 1 },
    (_, at) => minBytes << at,
  );
  const summary = `${name} at every power of two`;
  return { summary, peers: C_PEERS, cases: of(name, ...sizes), isLong: true };
}

export const SUITES: Readonly<Record<string, Suite>> = {
  shm: {
    summary: 'messages through shared memory',
    peers: C_PEERS,
    cases: [...of('pingpong', 8, KIB, 64 * KIB, MIB, 16 * MIB), ...of('stream', 8, 256 * KIB)],
  },
  alloc: {
    summary: 'with arrays from mpi.alloc',
    peers: C_PEERS,
    args: ['--alloc'],
    cases: [...of('pingpong', 64 * KIB, MIB), ...of('allreduce', MIB)],
  },
  tcp: {
    summary: 'TCP on loopback',
    peers: ['Open MPI, TCP'],
    flags: ['--mca', 'btl', 'tcp'],
    cases: of('pingpong', 8, 64 * KIB, MIB, 16 * MIB),
  },
  collectives: {
    summary: 'blocking collectives',
    peers: C_PEERS,
    cases: ['barrier:0', ...of('allreduce', 8, MIB, 16 * MIB), `alltoall:${MIB}`, `bcast:${MIB}`],
  },
  overlap: {
    summary: 'non-blocking calls, and what is left of them after a pause',
    peers: C_PEERS,
    cases: ['exchange', 'exchange-paused', 'iallreduce', 'iallreduce-paused'].flatMap((name) =>
      of(name, 8 * MIB),
    ),
  },
  crowded: {
    summary: 'eight ranks',
    peers: ['Open MPI'],
    ranks: 8,
    cases: ['allreduce:8', `alltoall:${64 * KIB}`],
  },
  halo: {
    summary: 'the ghosts of a cube with so many cells along an edge',
    peers: C_PEERS,
    cases: of('halo', 32, 128),
  },
  python: {
    summary: 'short messages, and arrays of so many records',
    peers: ['mpi4py'],
    cases: ['pingpong:8', 'allreduce:8', ...of('objects', 1, 1000)],
  },
  'start-up': {
    summary: 'a whole job of one barrier',
    peers: ['mpi4py'],
    cases: ['javascript', 'typescript'],
  },
  'pingpong-sweep': sweep('pingpong', 1),
  'allreduce-sweep': sweep('allreduce', 8),
  'bcast-sweep': sweep('bcast', 1),
  'alltoall-sweep': sweep('alltoall', 1),
};
