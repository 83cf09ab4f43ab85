import { MpiError, isUnavailable } from '@tsmpi/component';
import type { Link, Path, TransportHandle, TransportModule } from '@tsmpi/component';
import { commonTransports, describeDisjoint } from './directory.ts';
import type { Directory } from './directory.ts';
import type { NativeChoice, NativeRoute } from './native.ts';
import type { PmlParameters } from './parameters.ts';
import { protocolTable } from './protocol-table.ts';
import type { OpenProtocol } from './protocol-table.ts';

export interface OpenTransport {
  readonly name: string;
  readonly module: TransportModule;
}

export interface RouterOptions {
  readonly rank: number;
  /** Whether this host has more ranks than cores. */
  readonly crowded: boolean;
  readonly transports: readonly OpenTransport[];
  readonly protocols: readonly OpenProtocol[];
  readonly directory: Directory;
  readonly params: PmlParameters;
}

/** A rank's link to itself: a fragment is copied twice by one core, a read or a write once. */
export const SELF_LINK: Link = {
  latency: 0.1,
  bandwidth: 10_000,
  readBandwidth: 30_000,
  writeBandwidth: 30_000,
  transferLatency: 0.1,
  parallelTransfers: false,
  needsPeer: false,
};
const SELF_EAGER_BYTES = 32 * 1024;

/** Chooses the transport and the protocols for each peer, on its first use. */
export class Router {
  /** The transport that reaches each peer that has been used. */
  readonly chosen = new Map<number, string>();
  readonly #options: RouterOptions;
  readonly #loopback: () => TransportHandle;

  constructor(options: RouterOptions, loopback: () => TransportHandle) {
    this.#options = options;
    this.#loopback = loopback;
  }

  route(peer: number): NativeRoute {
    const [name, path] = peer === this.#options.rank ? this.#toSelf() : this.#toOther(peer);
    const eagerBytes = Math.min(path.eagerBytes, this.#options.params.eagerLimit);
    const table = (link: Link): NativeChoice[] => {
      const choices = protocolTable(this.#options.protocols, link, eagerBytes);
      if (choices.length > 0) return choices;
      throw new MpiError('ERR_MPI_COMPONENT', `no rendezvous protocol in use can run on ${name}`);
    };
    const plain = table(path.link);
    this.chosen.set(peer, name);
    return {
      rails: path.rails,
      eagerBytes,
      plain,
      shared: path.sharedLink ? table(path.sharedLink) : plain,
    };
  }

  #toSelf(): [string, Path] {
    const rails = [{ handle: this.#loopback(), address: new Uint8Array(0) }];
    return ['self', { rails, eagerBytes: SELF_EAGER_BYTES, link: SELF_LINK }];
  }

  #toOther(peer: number): [string, Path] {
    const { rank, crowded, transports, directory } = this.#options;
    const [own, other] = [directory(rank), directory(peer)];
    const refusals: string[] = [];
    for (const { name } of rank < peer
      ? commonTransports(own, other)
      : commonTransports(other, own)) {
      const card = other.transports.find((transport) => transport.name === name)?.card;
      const path = transports
        .find((transport) => transport.name === name)
        ?.module.reach({ rank: peer, card, sameHost: own.host === other.host, crowded });
      if (path && !isUnavailable(path)) return [name, path];
      refusals.push(`${name}: ${path?.unavailable}`);
    }
    throw new MpiError(
      'ERR_MPI_PROC_FAILED',
      refusals.join('; ') || describeDisjoint(directory, [rank, peer]),
    );
  }
}
