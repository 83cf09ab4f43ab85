/**
 * How a transport listens for the job's other ranks, and builds their addresses. The verbs and
 * libfabric transports set up their connections this way too.
 */
import { networkInterfaces } from 'node:os';
import type { Job, ParameterSet, ParameterValues, Peer, TransportHandle } from '@tsmpi/component';
import { addressOf, checkInterfaceList, isLoopback, selectInterfaces } from './interfaces.ts';
import type { Interface } from './interfaces.ts';
import { planRails } from './rails.ts';

const LAST_PORT = 65_535;
/** The limit on clients that have yet to authenticate is a base, plus a number for each rank. */
const UNAUTHENTICATED_BASE = 64;
const UNAUTHENTICATED_PER_RANK = 4;

function parsePorts(text: string): [number, number] {
  const [, first, last = first] = /^(\d+)(?:\s*[-:]\s*(\d+))?$/.exec(text || '0') ?? [];
  return [Number(first), Number(last)];
}

export const networkParameters = {
  ifInclude: {
    type: 'string',
    default: '',
    check: checkInterfaceList,
    help: 'The interfaces that other hosts connect to, as in "eth0,ib*,10.1.0.0/16". Empty means all.',
  },
  ifExclude: {
    type: 'string',
    default: '',
    check: checkInterfaceList,
    help: 'Interfaces to leave out, written as for if_include.',
  },
  portRange: {
    type: 'string',
    default: '',
    check(text) {
      const [first, last] = parsePorts(text);
      return first <= last && last <= LAST_PORT
        ? undefined
        : `must be a range such as 50000-50100, not "${text}".`;
    },
    help: 'The ports to listen on, as in "50000-50100": one for each rank of a host. Empty means any.',
  },
  connectTimeout: {
    type: 'number',
    default: 20,
    min: 0.1,
    max: 86_400,
    unit: 's',
    help: "How long all of a peer's addresses are tried, and a client has to prove itself.",
  },
  linkTimeout: {
    type: 'number',
    default: 30,
    min: 3,
    max: 900,
    unit: 's',
    help: "How long a peer's host may be silent before the peer counts as lost. All ranks need the same.",
  },
} as const satisfies ParameterSet;

/** The options of the addon's `open`. */
export interface ListenOptions {
  readonly hosts: readonly string[];
  readonly firstPort: number;
  readonly lastPort: number;
  readonly timeoutMs: number;
  readonly linkTimeoutMs: number;
  readonly mostUnproven: number;
  readonly advice: string;
  /** Ranks of one process that give the same name share one transport, and so its connections. */
  readonly sharing?: { readonly name: string; readonly rank: number };
}

/** The result of the addon's `open`. */
export interface Listening {
  readonly handle: TransportHandle;
  readonly identity: string;
  /** The port for each of `hosts`, or 0 where it cannot listen. */
  readonly ports: readonly number[];
}

/** What a peer needs in order to connect. `identity` holds this listener's secret. */
export interface NetworkCard {
  readonly identity: string;
  readonly listeners: readonly (Interface & { readonly port: number })[];
}

function chooseInterfaces(
  prefix: string,
  params: ParameterValues<typeof networkParameters>,
  job: Job,
): Interface[] {
  const all = Object.entries(networkInterfaces()).flatMap(([name, entries = []]) =>
    entries.flatMap(({ cidr }) => (cidr ? [{ name, cidr }] : [])),
  );
  const outward = job.hosts > 1 ? selectInterfaces(all, params.ifInclude, params.ifExclude) : [];
  const chosen = [...all.filter(isLoopback).slice(0, 1), ...outward];
  if (job.hosts > 1 ? outward.length > 0 : chosen.length > 0) return chosen;
  const have = all.map(({ name, cidr }) => `${name} ${cidr}`).join(', ') || 'none';
  throw new Error(
    job.hosts > 1
      ? `no interface leads to other hosts. This host has ${have}; see ${prefix}_if_include and ${prefix}_if_exclude`
      : 'the loopback interface is down',
  );
}

/**
 * Calls `open` to listen on loopback, and on the chosen interfaces if the job has other hosts.
 * `prefix` is that of the transport's parameters, for messages. `rail` distinguishes several
 * instances of one transport.
 */
export function listen<Opened extends Listening>(
  prefix: string,
  params: ParameterValues<typeof networkParameters>,
  job: Job,
  open: (options: ListenOptions) => Opened,
  rail: number = 0,
): { opened: Opened; card: NetworkCard } {
  if (job.threads?.count === job.size) throw new Error('all ranks are in one process');
  const interfaces = chooseInterfaces(prefix, params, job);
  const [firstPort, lastPort] = parsePorts(params.portRange);
  const opened = open({
    hosts: interfaces.map(addressOf),
    firstPort,
    lastPort,
    timeoutMs: params.connectTimeout * 1000,
    linkTimeoutMs: params.linkTimeout * 1000,
    mostUnproven: UNAUTHENTICATED_BASE + UNAUTHENTICATED_PER_RANK * job.size,
    advice:
      `Unless it has ended, set ${prefix}_if_include to a network that joins the hosts, ` +
      `or ${prefix}_port_range to ports that their firewalls leave open`,
    sharing: job.threads && { name: `${job.threads.process}/${rail}`, rank: job.rank },
  });
  const listeners = interfaces
    .map((entry, index) => ({ ...entry, port: opened.ports[index] }))
    .filter(({ port }) => port > 0);
  return { opened, card: { identity: opened.identity, listeners } };
}

/** For each rail to a peer, the address for the transport's `connect`. */
export function railAddresses(own: NetworkCard, job: Job, peer: Peer<NetworkCard>): Uint8Array[] {
  const { identity, listeners } = peer.card;
  // Loopback comes first, where there is one.
  const rails = peer.sameHost
    ? [listeners.slice(0, 1)]
    : planRails(own.listeners, listeners, job.rank < peer.rank);
  // A shared transport's address starts with the peer's rank, since several ranks listen there.
  const front = new Uint8Array(Int32Array.from(job.threads ? [peer.rank] : []).buffer);
  return rails.map((entries, rail) => {
    const words = [identity, rail, ...entries.flatMap((entry) => [addressOf(entry), entry.port])];
    return Buffer.concat([front, Buffer.from(words.join(' '))]);
  });
}
