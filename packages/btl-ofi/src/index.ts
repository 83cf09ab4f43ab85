import { listen, networkParameters, railAddresses } from '@tsmpi/btl-tcp/network';
import type { ListenOptions, Listening, NetworkCard } from '@tsmpi/btl-tcp/network';
import { defineTransport, loadAddon, messageOf } from '@tsmpi/component';
import type { PathProbe, TransportModule } from '@tsmpi/component';
import { DAMAGED_CARD } from '@tsmpi/component/internal';
import { providersForAdapters } from './adapters.ts';
import { isCard } from './card.ts';
import type { Card } from './card.ts';
import { chooseDomain } from './domains.ts';
import type { Domain } from './domains.ts';
import { traitsOf } from './traits.ts';

interface OpenOptions {
  readonly fragmentBytes: number;
  readonly sendBuffers: number;
  readonly receiveBuffers: number;
  readonly gatherMicroseconds: number;
  readonly waits: boolean;
  readonly dropsRefusals: boolean;
}

interface Opened extends Listening {
  readonly capabilities: number;
  readonly probe: (address: Uint8Array, timeoutMicroseconds: number) => void;
}

interface NativeDomain extends Domain {
  open(options: OpenOptions, listening: ListenOptions): Opened;
}

interface Addon {
  domains(library: string, provider: string): NativeDomain[];
}

/**
 * The provider fills its posted receives in turn, so with many of them each buffer would have left
 * the processor's cache before its next use. Messages beyond these wait in the kernel's socket buffer.
 */
const SOCKET_RECEIVES = 4;

function loadOfi(): Addon {
  try {
    return loadAddon('@tsmpi/btl-ofi/addon', import.meta.url) as Addon;
  } catch (cause) {
    throw new Error(`${messageOf(cause)}, with libfabric-dev installed`, { cause });
  }
}

/** The first of the providers that libfabric has here, with its domains. */
function findProvider(library: string, providers: readonly string[]): [string, NativeDomain[]] {
  const addon = loadOfi();
  for (const provider of providers) {
    let domains;
    try {
      domains = addon.domains(library, provider);
    } catch (cause) {
      throw new Error(`libfabric cannot be used (${messageOf(cause)}); see btl_ofi_library`, {
        cause,
      });
    }
    if (domains.length > 0) return [provider, domains];
  }
  throw new Error(
    `libfabric has no provider ${providers.join(' or ')} with ordered messages, reads and writes here`,
  );
}

/** libfabric's reliable datagram endpoints. Two ranks exchange addresses over TCP, on first use. */
export const ofi = defineTransport({
  name: 'ofi',
  summary: 'EFA, Slingshot or Omni-Path, through libfabric.',
  parameters: {
    provider: {
      type: 'string',
      default: '',
      help: 'The libfabric provider, as in "efa" or "tcp;ofi_rxm". Empty means that of the host\'s adapter, if it has one.',
    },
    domain: {
      type: 'string',
      default: '',
      help: 'The adapter or interface, as in "cxi0". Empty means that the ranks of a host take the adapters in turn.',
    },
    library: {
      type: 'string',
      default: 'libfabric.so.1',
      help: "libfabric's file, or a name for the dynamic linker to look up.",
    },
    fragmentSize: {
      type: 'bytes',
      default: 0,
      max: 256 * 1024,
      help: 'The data that a send or receive buffer holds, at least 512 B. 0 means 8 KiB on an adapter, and 64 KiB otherwise.',
    },
    buffers: {
      type: 'integer',
      default: 64,
      min: 2,
      max: 4096,
      help: 'Send buffers for all peers together. There are as many receive buffers, but at most 4 over the tcp provider.',
    },
    gatherTime: {
      type: 'integer',
      default: 200,
      max: 100_000,
      unit: 'µs',
      help: 'Over the tcp provider, the longest that a short message waits for others of its burst. With 0, each leaves at once.',
    },
    probeTimeout: {
      type: 'number',
      default: 5,
      max: 600,
      unit: 's',
      help: 'How long init waits for a test message from another rank, before the job does without libfabric. With 0, none is sent.',
    },
    ...networkParameters,
  },
  open(params, job): TransportModule<Card> {
    const providers = params.provider === '' ? providersForAdapters() : [params.provider];
    if (providers.length === 0) {
      throw new Error(
        'this host has no EFA, Slingshot or Omni-Path adapter, and btl_ofi_provider names no other provider',
      );
    }
    const [wanted, domains] = findProvider(params.library, providers);
    const { opened, card: network } = listen('btl_ofi', params, job, (listening) => {
      const domain = chooseDomain(domains, {
        provider: wanted,
        name: params.domain,
        // Loopback comes first, and the others are there only if the job has other hosts.
        addresses: listening.hosts.slice(job.hosts > 1 && listening.hosts.length > 1 ? 1 : 0),
        localRank: job.localRank,
      });
      const { provider } = domain;
      const { fragmentBytes: usual, waits, dropsRefusals, usesSockets } = traitsOf(provider);
      const fragmentBytes = Math.max(params.fragmentSize || usual, 512);
      const options = {
        fragmentBytes,
        sendBuffers: params.buffers,
        receiveBuffers: usesSockets ? Math.min(params.buffers, SOCKET_RECEIVES) : params.buffers,
        gatherMicroseconds: usesSockets ? params.gatherTime : 0,
        waits,
        dropsRefusals,
      };
      return { ...domain.open(options, listening), provider, fragmentBytes };
    });
    const { handle, provider, fragmentBytes, capabilities } = opened;
    const { reaches, link } = traitsOf(provider);
    const probe = (): PathProbe<{ rank: number; host: number; card: NetworkCard }> => ({
      card: { rank: job.rank, host: job.host, card: network },
      // The transport's thread answers by itself, and the job goes on to use the connection.
      accept: () => undefined,
      close: () => undefined,
      send({ host, ...peer }) {
        const unshared = { ...job, threads: undefined };
        const [address] = railAddresses(network, unshared, {
          ...peer,
          sameHost: host === job.host,
        });
        opened.probe(address, params.probeTimeout * 1e6);
      },
    });
    return {
      probe: params.probeTimeout > 0 ? probe : undefined,
      handles: [handle],
      card: { provider, fragmentBytes, capabilities, network },
      reaches,
      link,
      reach({ card, ...peer }) {
        if (!isCard(card)) return DAMAGED_CARD;
        if (card.provider !== provider)
          return { unavailable: `it has the provider ${card.provider}, and not ${provider}` };
        if (card.fragmentBytes !== fragmentBytes)
          return { unavailable: 'its btl_ofi_fragment_size differs' };
        if (card.capabilities !== capabilities)
          return { unavailable: 'its libfabric has other atomics' };
        const [address] = railAddresses(network, job, { ...peer, card: card.network });
        return { rails: [{ handle, address }], eagerBytes: fragmentBytes, link };
      },
    };
  },
});
