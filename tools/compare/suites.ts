import { LIBFABRIC } from './peers.ts';
import type { Peer } from './peers.ts';

/** What tsmpi is compared with. */
type Rival = Peer | 'its parts' | 'Piscina';

export interface Suite {
  readonly summary: string;
  readonly peers: readonly Rival[];
  readonly cases: readonly string[];
  readonly ranks?: number;
  /** Extra arguments for `tsmpi run`, and for the program. */
  readonly flags?: readonly string[];
  readonly args?: readonly string[];
  /** Whether its cases are those of pool.ts. */
  readonly isPool?: boolean;
  /** Whether it runs only when it is named. */
  readonly isLong?: boolean;
}

const [KIB, MIB] = [2 ** 10, 2 ** 20];
const C_PEERS: readonly Peer[] = ['Open MPI', 'Open MPI, two copies', 'Open MPI, UCX', 'MPICH'];
/** Where only some are ever the fastest. */
const SHORT_PEERS: readonly Peer[] = ['Open MPI', 'Open MPI, UCX'];
const COPYING_PEERS: readonly Peer[] = ['Open MPI, two copies', 'Open MPI, UCX'];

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

/** How many combinations of array type, communicator, tag and length the mixed loop goes through. */
export const MIXED_PARTS = 6;

export const SUITES: Readonly<Record<string, Suite>> = {
  small: {
    summary: 'short calls through shared memory',
    peers: SHORT_PEERS,
    cases: [
      ...of('pingpong', 8, KIB),
      'sendrecv:8',
      ...of('stream', 8, KIB),
      'exchange:8',
      'barrier:0',
      ...of('allreduce', 8, KIB),
      ...['bcast', 'allgather', 'alltoall', 'iallreduce'].flatMap((name) => of(name, 8)),
    ],
  },
  forms: {
    summary: "the forms of allreduce, beside C's blocking one",
    peers: SHORT_PEERS,
    cases: ['allreduce', 'allreduce-new', 'allreduce-number', 'allreduce-persistent'].flatMap(
      (name) => of(name, 8),
    ),
  },
  mixed: {
    summary: 'six calls that change their array type, communicator, tag and length every time',
    peers: ['its parts'],
    cases: [`mixed:${MIXED_PARTS}`],
  },
  varying: {
    summary: 'lengths that change with every call, up to this',
    peers: SHORT_PEERS,
    cases: ['bcast-varying', 'alltoall-varying'].flatMap((name) => of(name, 1000, 50_000)),
  },
  large: {
    summary: 'long messages through shared memory',
    peers: C_PEERS,
    cases: [
      ...of('pingpong', 64 * KIB, MIB, 16 * MIB),
      ...of('stream', 256 * KIB),
      ...of('allreduce', 64 * KIB, MIB, 16 * MIB),
      ...['alltoall', 'allgather', 'bcast'].flatMap((name) => of(name, MIB)),
    ],
  },
  alloc: {
    summary: 'with arrays from mpi.alloc',
    peers: COPYING_PEERS,
    args: ['--alloc'],
    cases: [...of('pingpong', 64 * KIB, MIB), ...of('allreduce', MIB), ...of('alltoall', MIB)],
  },
  tcp: {
    summary: 'TCP on loopback',
    peers: ['Open MPI, TCP'],
    flags: ['--mca', 'btl', 'tcp'],
    cases: [...of('pingpong', 8, 64 * KIB, MIB), 'stream:8', 'allreduce:8'],
  },
  ofi: {
    summary: "libfabric's tcp provider on loopback",
    peers: ['Open MPI, libfabric'],
    flags: [
      ...['--mca', 'btl', 'ofi'],
      ...['--mca', 'btl_ofi_provider', 'tcp'],
      ...['--mca', 'btl_ofi_library', LIBFABRIC],
    ],
    cases: [...of('pingpong', 8, KIB, 64 * KIB, MIB), ...of('stream', 8, KIB, 256 * KIB)],
  },
  overlap: {
    summary: 'non-blocking calls, and what is left of them after a pause',
    peers: ['Open MPI', 'Open MPI, two copies', 'MPICH'],
    cases: ['exchange', 'exchange-paused', 'iallreduce', 'iallreduce-paused'].flatMap((name) =>
      of(name, 8 * MIB),
    ),
  },
  crowded: {
    summary: 'eight ranks',
    peers: ['Open MPI'],
    ranks: 8,
    cases: ['barrier:0', 'allreduce:8', `alltoall:${64 * KIB}`],
  },
  halo: {
    summary: 'the ghosts of a cube with so many cells along an edge',
    peers: COPYING_PEERS,
    cases: of('halo', 32, 128),
  },
  layouts: {
    summary: 'ping-pong of a quarter of an array, and an all-to-all among neighbours',
    peers: C_PEERS,
    cases: [
      ...['strided', 'indexed'].flatMap((name) => of(name, KIB, MIB)),
      ...of('neighbors', 8, 256 * KIB),
    ],
  },
  windows: {
    summary: 'one access and its flush, under a lock on all ranks',
    peers: ['Open MPI', 'MPICH'],
    cases: [...['put', 'get', 'accumulate'].flatMap((name) => of(name, 8, MIB)), 'fetch-add:4'],
  },
  files: {
    summary: 'collective access to a cube of doubles with so many along an edge, in the page cache',
    peers: ['Open MPI', 'MPICH'],
    cases: ['write', 'read'].flatMap((name) => of(name, 128, 256)),
  },
  python: {
    summary: 'short messages, and arrays of so many records',
    peers: ['mpi4py'],
    cases: ['pingpong:8', 'allreduce:8', ...of('objects', 1, 1000)],
  },
  solver: {
    summary: '50 iterations of conjugate gradients on a square with so many cells along an edge',
    peers: ['Open MPI', 'mpi4py'],
    cases: ['solver', 'solver-communication'].flatMap((name) => of(name, 64, 1024)),
  },
  pool: {
    summary: 'a task on a pool of two workers',
    peers: ['Piscina', 'mpi4py'],
    cases: [
      'map-empty:0',
      'submit-empty:0',
      'await-empty:0',
      ...of('map-array', MIB),
      ...of('map-moved', MIB),
      'map-work:10',
    ],
    isPool: true,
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
