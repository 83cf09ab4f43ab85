/** The other MPIs: how to fetch, build and start each. They are conda-forge's current releases. */
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

const HOME = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'tsmpi-peers');
const PACKAGES = {
  openmpi: ['openmpi>=5', 'mpi4py>=4', 'numpy'],
  mpich: ['mpich>=4.3'],
} as const;

function program(environment: keyof typeof PACKAGES, name: string): string {
  return join(HOME, environment, 'bin', name);
}

function openMpi(flags: string, rank: string = './openmpi'): PeerCommand {
  const launcher = program('openmpi', 'mpirun');
  return {
    launcher: [launcher, '--allow-run-as-root', '--oversubscribe', ...flags.split(' ')],
    rank,
  };
}

/**
 * Open MPI cannot open libfabric's tcp provider on a host that has only loopback. So it gets a
 * namespace with one more interface. Packets to that interface's address still go through loopback.
 */
function withInterface({ launcher, rank }: PeerCommand): PeerCommand {
  const script = `ip link set lo up; ip link add near up type veth peer name far; ip link set far up
    ip address add 10.9.0.1/24 dev near; exec "$@"`;
  return { launcher: ['unshare', '--net', 'sh', '-ec', script, 'sh', ...launcher], rank };
}

export interface PeerCommand {
  readonly launcher: readonly string[];
  /** The program that each rank runs. */
  readonly rank: string;
}

const OB1 = '--mca pml ob1 --mca osc ^ucx';
const SHARED = `${OB1} --mca btl sm,self`;
const UCX = '--mca pml ucx --mca pml_ucx_tls any --mca pml_ucx_devices any -x UCX_TLS=sm,self';
const OFI = '--mca pml cm --mca mtl ofi --mca osc ^ucx --mca opal_common_ofi_provider_include tcp';
const HYDRA = '-hosts 127.0.0.1 -iface lo -genv UCX_TLS sm,self';

export const PEERS = {
  'Open MPI': openMpi(SHARED),
  'Open MPI, two copies': openMpi(`${SHARED} --mca smsc ^cma`),
  'Open MPI, UCX': openMpi(UCX),
  'Open MPI, TCP': openMpi(`${OB1} --mca btl tcp,self --mca btl_tcp_if_include lo`),
  'Open MPI, libfabric': withInterface(openMpi(OFI)),
  MPICH: { launcher: [program('mpich', 'mpiexec'), ...HYDRA.split(' ')], rank: './mpich' },
  mpi4py: openMpi(SHARED, program('openmpi', 'python')),
} satisfies Record<string, PeerCommand>;

/** The libfabric that Open MPI uses. */
export const LIBFABRIC = join(HOME, 'openmpi/lib/libfabric.so.1');

export type Peer = keyof typeof PEERS;

/** Downloads those that are missing. */
export function installPeers(): void {
  for (const [name, packages] of Object.entries(PACKAGES)) {
    const prefix = join(HOME, name);
    if (existsSync(join(prefix, 'bin/mpicc'))) continue;
    console.error(`Fetching ${packages.join(', ')} into ${prefix}…`);
    const flags = ['--quiet', '--yes', '--override-channels', '--channel', 'conda-forge'];
    try {
      execFileSync('micromamba', ['create', ...flags, '--prefix', prefix, ...packages]);
    } catch (cause) {
      throw new Error('the peers cannot be fetched. That needs micromamba and conda-forge.', {
        cause,
      });
    }
  }
}

/** Compiles a C program for each MPI, into `folder`. */
export function buildPeers(source: string, folder: string): void {
  const env = { ...process.env, OMPI_CC: 'cc', MPICH_CC: 'cc' };
  for (const name of ['openmpi', 'mpich'] as const) {
    const flags = ['-O2', '-w', `-Wl,-rpath,${join(HOME, name, 'lib')}`, '-o', join(folder, name)];
    execFileSync(program(name, 'mpicc'), [...flags, source], { env });
  }
}
