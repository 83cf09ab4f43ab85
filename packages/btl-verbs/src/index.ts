import { existsSync } from 'node:fs';
import { listen, networkParameters, railAddresses } from '@tsmpi/btl-tcp/network';
import type { ListenOptions, Listening } from '@tsmpi/btl-tcp/network';
import {
  blockBytesFor,
  blockSizeParameter,
  defineTransport,
  loadAddon,
  messageOf,
} from '@tsmpi/component';
import type { Link, PathProbe, TransportModule } from '@tsmpi/component';
import { DAMAGED_CARD } from '@tsmpi/component/internal';
import { isCard } from './card.ts';
import type { Card } from './card.ts';
import { AUTOMATIC_PKEY, choosePartition, partitionConflict } from './partitions.ts';
import { AUTOMATIC_GID, choosePath } from './path.ts';
import type { Path } from './path.ts';
import { bandwidthOf, choosePorts } from './ports.ts';
import type { Port } from './ports.ts';
import { probeRails } from './probe.ts';
import type { NativeProbe } from './probe.ts';

interface Addon {
  ports(): Port[];
  pkeys(device: string, port: number): number[];
  open(
    options: Record<string, number | boolean | Path>,
    listening: ListenOptions,
  ): Listening & { readsInOrder: boolean; writesInOrder: boolean };
  openProbe(path: Path): NativeProbe;
}

type Traits = Pick<Link, 'readsInOrder' | 'writesInOrder' | 'blockBytes' | 'lossDelayMs'>;

const DEVICES = '/dev/infiniband';
/** The most transports that one route can use. */
const MAX_RAILS = 4;
const OVERHEAD = 0.3;
const LATENCY = 2;
/** The cost of registering memory with the device and of releasing it, together. */
const REGISTRATION = { fixed: 30, perByte: 1 / 10_000 };
const COPY_BANDWIDTH = 5000;
/**
 * The credits of each connection after the first few. Few credits keep locked memory small in a
 * large job.
 */
const NARROW_WINDOW = 4;

function loadVerbs(): Addon {
  try {
    return loadAddon('@tsmpi/btl-verbs/addon', import.meta.url) as Addon;
  } catch (error) {
    const { cause } = error as Error;
    const need = messageOf(cause).includes('libibverbs.so')
      ? 'It needs libibverbs1 and ibverbs-providers, which are not installed'
      : `${messageOf(error)}, with libibverbs-dev installed`;
    throw new Error(need, { cause: error });
  }
}

function linkOver(ports: readonly Port[], traits: Traits): Link {
  const total = ports.reduce((sum, port) => sum + bandwidthOf(port), 0);
  return {
    latency: LATENCY,
    overhead: OVERHEAD,
    sharesMemory: false,
    // Fragments use only the first rail, and are copied at both ends.
    bandwidth: 1 / (1 / bandwidthOf(ports[0]) + 1 / COPY_BANDWIDTH),
    readBandwidth: total,
    writeBandwidth: total,
    transferLatency: 2 * LATENCY,
    parallelTransfers: false,
    needsPeer: false,
    registration: REGISTRATION,
    ...traits,
    blockBytes: traits.blockBytes || blockBytesFor(REGISTRATION, total),
  };
}

/** Reliable connections on InfiniBand or RoCE. They are set up over TCP, on first use. */
export const verbs = defineTransport({
  name: 'verbs',
  summary: 'RDMA on InfiniBand or RoCE, through libibverbs.',
  parameters: {
    device: {
      type: 'string',
      default: '',
      help: 'A device for each rail, as in "mlx5_0,mlx5_1:2". Empty means the fastest usable port.',
    },
    port: {
      type: 'integer',
      default: 0,
      max: 255,
      help: "The devices' port. 0 means any active one.",
    },
    gid: {
      type: 'integer',
      default: AUTOMATIC_GID,
      min: AUTOMATIC_GID,
      max: 255,
      help: 'The index of the GID. -1 means the IPv4 one of RoCE v2, and on InfiniBand the first, where one is needed.',
    },
    pkey: {
      type: 'integer',
      default: AUTOMATIC_PKEY,
      max: 0xffff,
      help: 'The partition key, as in 0x8001. Its top bit is ignored. 0 means the first of which the port is a full member.',
    },
    serviceLevel: {
      type: 'integer',
      default: 0,
      max: 15,
      help: 'The service level of every packet.',
    },
    trafficClass: {
      type: 'integer',
      default: 0,
      max: 255,
      help: 'The traffic class of every packet. On RoCE v2 it is 4 times the DSCP, plus the ECN bits.',
    },
    inOrder: {
      type: 'boolean',
      default: true,
      help: "Whether protocols rely on a device's promise that the last byte of a read or write lands last.",
    },
    fragmentSize: {
      type: 'bytes',
      default: 8192,
      min: 512,
      max: 1024 ** 2,
      help: 'The data that a send or receive buffer holds.',
    },
    inlineSize: {
      type: 'bytes',
      default: 224,
      max: 1024,
      help: 'Up to here, a fragment is sent from within its work request.',
    },
    sendBuffers: {
      type: 'integer',
      default: 64,
      min: 2,
      max: 65_536,
      help: 'Send buffers for all connections together.',
    },
    credits: {
      type: 'integer',
      default: 32,
      min: 2,
      max: 4096,
      help: 'Fragments that one of the first peers may have in flight.',
    },
    widePeers: {
      type: 'integer',
      default: 8,
      help: `How many peers get all of btl_verbs_credits. Later ones get ${NARROW_WINDOW}.`,
    },
    socketPeers: {
      type: 'integer',
      default: 32,
      max: 2 ** 31,
      help: 'How many peers keep a socket, which shows their death at once. That of a later one shows within btl_verbs_link_timeout.',
    },
    probeTimeout: {
      type: 'number',
      default: 2,
      max: 600,
      unit: 's',
      help: 'How long init waits for a test write to another rank, before the job does without verbs. With 0, none is made.',
    },
    blockSize: {
      ...blockSizeParameter,
      default: 0,
      min: 0,
      help: `${blockSizeParameter.help} 0 derives them from the link's rate and its cost of registration.`,
    },
    ...networkParameters,
  },
  open(params, job): TransportModule<Card> {
    // Loading libibverbs and its providers costs each rank 1 MiB, even if they find no device.
    if (!existsSync(DEVICES))
      throw new Error(`this host has no InfiniBand or RoCE device (no ${DEVICES})`);
    const addon = loadVerbs();
    const ports = choosePorts(addon.ports(), params.device, params.port);
    if (ports.length > MAX_RAILS) throw new Error(`it takes at most ${MAX_RAILS} devices`);
    const rails = ports.map((port, rail) => {
      const partition = choosePartition(port, addon.pkeys(port.device, port.number), params.pkey);
      const path = choosePath(port, partition, params);
      const options = {
        path,
        inlineBytes: params.inlineSize,
        wideWindow: params.credits,
        narrowWindow: Math.min(NARROW_WINDOW, params.credits),
        wideConnections: params.widePeers,
        fragmentBytes: params.fragmentSize,
        sendBuffers: params.sendBuffers,
        socketConnections: params.socketPeers,
        usesDataOrder: params.inOrder,
      };
      const { opened, card } = listen(
        'btl_verbs',
        params,
        job,
        (listening) => addon.open(options, listening),
        rail,
      );
      return { ...opened, path, network: card, ethernet: port.ethernet, pkey: partition.key };
    });
    const { readsInOrder, writesInOrder } = rails[0];
    const traits = {
      readsInOrder,
      writesInOrder,
      lossDelayMs: params.linkTimeout * 1000,
      blockBytes: params.blockSize && Math.max(params.blockSize, blockSizeParameter.min),
    };
    const probe = (): PathProbe<string[]> =>
      probeRails(
        rails.map(({ path }) => addon.openProbe(path)),
        params.probeTimeout,
      );

    return {
      probe: params.probeTimeout > 0 ? probe : undefined,
      handles: rails.map(({ handle }) => handle),
      card: {
        fragmentBytes: params.fragmentSize,
        writesInOrder,
        rails: rails.map(({ network, ethernet, pkey }) => ({ network, ethernet, pkey })),
      },
      reaches: 'any',
      link: linkOver(ports, traits),
      reach(peer) {
        if (!isCard(peer.card)) return DAMAGED_CARD;
        const theirs = peer.card.rails;
        const common = rails.slice(0, theirs.length);
        if (peer.card.fragmentBytes !== params.fragmentSize)
          return { unavailable: 'its btl_verbs_fragment_size differs' };
        if (common.some(({ ethernet }, rail) => ethernet !== theirs[rail].ethernet)) {
          return {
            unavailable: 'one has InfiniBand where the other has RoCE; see btl_verbs_device',
          };
        }
        const conflict = common
          .map(({ pkey }, rail) => partitionConflict(pkey, theirs[rail].pkey))
          .find(Boolean);
        if (conflict) return { unavailable: conflict };
        return {
          rails: common.map(({ handle, network }, rail) => ({
            handle,
            address: railAddresses(network, job, { ...peer, card: theirs[rail].network })[0],
          })),
          eagerBytes: params.fragmentSize,
          link: linkOver(ports.slice(0, common.length), {
            ...traits,
            writesInOrder: peer.card.writesInOrder,
          }),
        };
      },
    };
  },
});
