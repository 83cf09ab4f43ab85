import { FREE, MpiError, codes, isUnavailable } from '@tsmpi/component';
import type { Job, Link, Links, Path, TransportHandle, TransportModule } from '@tsmpi/component';
import { UNLIMITED_CREDIT, creditTerms } from './credit.ts';
import type { CreditTerms } from './credit.ts';
import { commonTransports, describeDisjoint } from './modex.ts';
import type { Modex } from './modex.ts';
import type { NativeRoute, NativeTables } from './native.ts';
import type { PmlParameters } from './parameters.ts';
import { chooseFallbacks, chooseProtocols } from './protocol-choice.ts';
import type { Preferences } from './protocol-choice.ts';

export interface OpenTransport {
  readonly name: string;
  readonly module: TransportModule;
}

export interface RouterOptions {
  readonly job: Job;
  readonly transports: readonly OpenTransport[];
  readonly preferences: Preferences;
  readonly modex: Modex;
  readonly params: PmlParameters;
}

/** A rank's link to itself. One core copies a fragment twice, and a read or a write once. */
export const SELF_LINK: Link = {
  latency: 0.1,
  overhead: 0.1,
  sharesMemory: false,
  bandwidth: 10_000,
  readBandwidth: 30_000,
  writeBandwidth: 30_000,
  transferLatency: 0.1,
  parallelTransfers: false,
  needsPeer: false,
  readsInOrder: true,
  writesInOrder: true,
  registration: FREE,
  blockBytes: 1024 * 1024,
};
const SELF_EAGER_BYTES = 32 * 1024;

/** The most bytes that an RTS takes besides its data: the length, and the protocol's words. */
const RTS_BYTES = 8 * (1 + codes.MAX_NOTICE_WORDS);
const MIN_STRIPE_BYTES = 32 * 1024;
/**
 * With this many shares, a rail that is this many times slower than average still finishes its
 * stripes in time.
 */
const SHARES_PER_STRIPE = 4;

interface ChosenRoute {
  readonly transport: string;
  readonly path: Path;
  readonly eagerBytes: number;
}

/** Chooses the transport and the protocols for each peer, on its first use. */
export class Router {
  /** The route to each peer that has been used. */
  readonly chosen = new Map<number, ChosenRoute>();
  readonly #options: RouterOptions;
  readonly #loopback: () => TransportHandle;

  constructor(options: RouterOptions, loopback: () => TransportHandle) {
    this.#options = options;
    this.#loopback = loopback;
  }

  route(peer: number): NativeRoute {
    const { job, params, preferences } = this.#options;
    const [transport, path] = peer === job.rank ? this.#toSelf() : this.#toOther(peer);
    const choice = {
      transport,
      path,
      eagerBytes: Math.min(path.eagerBytes, params.eagerLimit),
    };
    const tables = this.#tables(choice, path);
    this.chosen.set(peer, choice);
    return {
      rails: path.rails,
      eagerBytes: choice.eagerBytes,
      ...(peer === job.rank ? UNLIMITED_CREDIT : this.#creditFor(peer)),
      offerWait: params.offerWait,
      striping: {
        leastBytes: Math.min(MIN_STRIPE_BYTES, params.stripeSize),
        mostBytes: params.stripeSize,
        shares: SHARES_PER_STRIPE * params.stripeDepth * path.rails.length,
        depth: params.stripeDepth,
      },
      fallbacks: chooseFallbacks(preferences.protocols, path.link),
      constants: [
        // With several rails, stripes can land in any order.
        Number(path.link.readsInOrder && path.rails.length === 1),
        Number(path.link.writesInOrder && path.rails.length === 1),
        path.link.blockBytes,
        Math.max(choice.eagerBytes - RTS_BYTES, 0),
        Number(preferences.keptBytes > 0),
      ],
      provisional: path.measure !== undefined,
      needsPolling: path.link.needsPeer,
      ...tables,
    };
  }

  /** Measures the link to a peer, and returns the protocol tables for its real costs. */
  measure(peer: number): NativeTables | undefined {
    const choice = this.chosen.get(peer);
    return choice?.path.measure && this.#tables(choice, choice.path.measure());
  }

  /** Both ends must arrive at the same figures, so they follow from the one that started later. */
  #creditFor(peer: number): CreditTerms {
    const { job, params, modex } = this.#options;
    const size = modex(Math.max(peer, job.rank)).spawnedInto ?? job.size;
    return creditTerms(params.unexpectedLimit, size - 1);
  }

  #tables(
    { transport, eagerBytes }: ChosenRoute,
    { link, sharedLink = link, exchangeLink = link }: Links,
  ): NativeTables {
    const choose = (costs: Link): NativeTables['plain'] =>
      chooseProtocols(this.#options.preferences, costs, eagerBytes);
    const plain = choose(link);
    const [shared, exchange] = [sharedLink, exchangeLink].map((each) =>
      each === link ? plain : choose(each),
    );
    if (plain.length > 0 && shared.length > 0 && exchange.length > 0)
      return { plain, shared, exchange };
    throw new MpiError(
      'ERR_MPI_COMPONENT',
      `no rendezvous protocol in use can run on ${transport}`,
    );
  }

  #toSelf(): [string, Path] {
    const rails = [{ handle: this.#loopback(), address: new Uint8Array(0) }];
    return ['self', { rails, eagerBytes: SELF_EAGER_BYTES, link: SELF_LINK }];
  }

  #toOther(peer: number): [string, Path] {
    const {
      job: { rank },
      transports,
      modex,
    } = this.#options;
    const [own, other] = [modex(rank), modex(peer)];
    const refusals: string[] = [];
    for (const { name } of rank < peer
      ? commonTransports(own, other)
      : commonTransports(other, own)) {
      const card = other.transports.find((transport) => transport.name === name)?.card;
      const path = transports
        .find((transport) => transport.name === name)
        ?.module.reach({ rank: peer, card, sameHost: own.host === other.host });
      if (path && !isUnavailable(path)) return [name, path];
      refusals.push(`${name}: ${path?.unavailable}`);
    }
    throw new MpiError(
      'ERR_MPI_PROC_FAILED',
      refusals.join('; ') || describeDisjoint(modex, [rank, peer]),
    );
  }
}
