import { defineComponent } from './component.ts';
import type { Component, Description, Job, Unavailable } from './component.ts';
import type { Link } from './link.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';

declare const transportBrand: unique symbol;

/** A `tsmpi_transport*` from an addon, as `tsmpi/transport.h` describes it. */
export interface TransportHandle {
  readonly [transportBrand]: true;
}

/** One connection to make: the transport, and the address for its `connect`. */
export interface Rail {
  readonly handle: TransportHandle;
  readonly address: Uint8Array;
}

export interface Links {
  /** The costs of a message to this peer. */
  readonly link: Link;
  /** The costs of a message that is sent from memory of `mpi.alloc`, if they differ from `link`. */
  readonly sharedLink?: Link;
  /** The costs of a message whose sender receives a long one meanwhile, if they differ from `link`. */
  readonly exchangeLink?: Link;
}

/** How a transport reaches one peer. */
export interface Path extends Links {
  /** The parallel connections to the peer. Short messages and control messages take the first. */
  readonly rails: readonly Rail[];
  /** The eager limit: the largest message that is quicker sent at once than by a rendezvous. */
  readonly eagerBytes: number;
  /**
   * Measures the links. It is called once, after the first message above the eager limit has
   * started.
   */
  readonly measure?: () => Links;
}

export interface Peer<Card> {
  /** The peer's rank in the job. */
  readonly rank: number;
  /** What the peer's instance of the same transport published. */
  readonly card: Card;
  readonly sameHost: boolean;
}

/**
 * Which peers a transport can reach. One that reaches only its own process is preferred to any
 * other.
 */
export type Reach = 'process' | 'host' | 'any';

/**
 * A test of whether data gets from one rank to another. `Card` is any JSON value. A method that throws
 * fails the test, and the job then does without the transport.
 */
export interface PathProbe<Card = unknown> {
  /** What the other ranks' probes need in order to reach this one. */
  readonly card: Card;
  /** Gets ready for the data of one other probe. No call on this rank helps that data to arrive. */
  accept(source: Card): void;
  /** Sends to a probe that has accepted this one, and returns once the data has arrived. */
  send(target: Card): void;
  close(): void;
}

/** An opened transport. `Card` is any JSON value. */
export interface TransportModule<Card = unknown> {
  /** Everything that the engine must poll. */
  readonly handles: readonly TransportHandle[];
  /** This rank's address (its business card), which is published to its peers. */
  readonly card: Card;
  /** Which peers it can reach: those of this process, those of this host, or any. */
  readonly reaches: Reach;
  /** Typical costs. Of the transports that reach a peer, the one with the least latency is used. */
  readonly link: Link;
  /** Called on the first use of a peer, to say how to connect to it. */
  reach(peer: Peer<Card>): Path | Unavailable;
  /** For a transport that can be open and yet reach nobody. `init` calls it if the job would use the transport. */
  readonly probe?: () => PathProbe;
}

export type Transport = Component<'btl', TransportModule>;

/** The parameter behind `Link.blockBytes`, for a transport to list as `blockSize`. */
export const blockSizeParameter = {
  type: 'bytes',
  default: 1024 * 1024,
  min: 4096,
  max: 1024 ** 3,
  help: 'The blocks in which a pipelined message is registered.',
} as const;

export interface TransportDefinition<Set extends ParameterSet, Card> extends Description<Set> {
  open(params: ParameterValues<Set>, job: Job): TransportModule<Card> | Unavailable;
}

export function defineTransport<const Set extends ParameterSet, Card>(
  definition: TransportDefinition<Set, Card>,
): Transport {
  return defineComponent('btl', definition, (params, job) => definition.open(params, job));
}
