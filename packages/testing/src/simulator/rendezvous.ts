import type { ProtocolModule } from '@tsmpi/component';
import { readPlan } from './compiled.ts';
import type { Contents, Piece } from './contents.ts';
import { SimEndpoint } from './endpoint.ts';
import type { Role } from './endpoint.ts';
import { Fallback } from './fallback.ts';
import { PlanInstance } from './interpreter.ts';
import type { Side } from './interpreter.ts';
import type { Network, Rank } from './network.ts';

export interface Circumstances {
  /** 0 stands for a sender that has no credit. The default is a whole fragment. */
  readonly eagerBytes?: number;
  readonly randomByte?: number;
  /** One side's registration that fails, counted from 1. */
  readonly failure?: { readonly role: Role; readonly registration: number };
  /** See `Side.abridges`. */
  readonly abridges?: boolean;
}

/** The engines' part in one simulated message: matching, offers and their withdrawal, and fallback. */
export class Rendezvous {
  readonly #protocol: ProtocolModule;
  readonly #circumstances: Circumstances;
  readonly #sides: Record<Role, Side>;
  readonly #instances: Partial<Record<Role, PlanInstance>> = {};
  readonly #onDone: Partial<Record<Role, () => void>> = {};
  readonly #fallback = new Fallback(
    (role) => this.#sides[role],
    () => this.#moveByFallback(),
  );
  #registrations = 0;
  #hasAnnounced = false;
  /** Whether the sender has fallen back before its RTS, and waits for the receive. */
  #needsFallback = false;
  /** The RTS and the RTR, kept here in case they arrive before the send or receive is posted. */
  #announcement?: { readonly words: number[]; readonly data: Piece; readonly step: string };
  #offer?: number[];

  constructor(
    network: Network,
    protocol: ProtocolModule,
    ends: Record<Role, { readonly rank: Rank; readonly memory: Contents }>,
    circumstances: Circumstances = {},
  ) {
    const [sender, receiver] = (['sender', 'receiver'] as const).map(
      (role) => new SimEndpoint(network, role, ends[role].rank, ends[role].memory),
    );
    sender.peer = receiver;
    receiver.peer = sender;
    this.#protocol = protocol;
    this.#circumstances = circumstances;
    this.#sides = { sender: this.#sideFor(sender), receiver: this.#sideFor(receiver) };
  }

  send(done: () => void, awaitsOffer: boolean = false): void {
    this.#onDone.sender = done;
    const { memory, peer } = this.#sides.sender.endpoint;
    if (this.#protocol.startsAt === 'sender') return this.#start('sender', []);
    const skipsAnnouncement =
      (this.#offer !== undefined || awaitsOffer) && memory.length === peer.memory.length;
    if (!skipsAnnouncement) this.#announce([], 0, 'the RTS', () => {});
    if (this.#offer) this.#start('sender', this.#offer);
  }

  receive(done: () => void, fromAnySource: boolean = false): void {
    this.#onDone.receiver = done;
    if (this.#needsFallback) this.#moveByFallback();
    else if (this.#announcement) this.#match();
    else if (this.#protocol.startsAt === 'receiver' && !fromAnySource) this.#start('receiver', []);
  }

  /** Cancels the receive, before the send is posted. The sender drops the offer, if there is one. */
  withdraw(): void {
    this.#onDone.receiver = this.#offer = undefined;
    this.#discard('receiver');
  }

  /** What a side that has not completed is waiting for. */
  describeWait(role: Role): string {
    if (this.#fallback.isMute(role))
      return 'has failed to register memory, but has not heard from its peer, and so cannot tell it';
    const steps = this.#sides[role].stopped ? [] : (this.#instances[role]?.waiting() ?? []);
    return `would wait for ever${steps.length > 0 ? ` in ${steps.join(' and ')}` : ''}`;
  }

  #sideFor(endpoint: SimEndpoint): Side {
    const { role, network } = endpoint;
    const {
      eagerBytes = network.hardware.fragmentBytes,
      randomByte,
      failure,
      abridges = false,
    } = this.#circumstances;
    const side: Side = {
      endpoint,
      eagerBytes,
      randomByte,
      abridges,
      stopped: false,
      knowsPeer: false,
      open: (words, inlineBytes, step, sent) =>
        role === 'sender'
          ? this.#announce(words, inlineBytes, step, sent)
          : this.#makeOffer(words, sent),
      other: () => this.#instances[endpoint.peer.role],
      mayRegister: () => {
        const fails = failure?.role === role && ++this.#registrations === failure.registration;
        if (fails) this.#onFailure(role);
        return !fails;
      },
      onNotice: () => {
        side.knowsPeer = true;
        this.#fallback.advance(role);
      },
    };
    return side;
  }

  #announce(words: number[], inlineBytes: number, step: string, sent: () => void): void {
    const { endpoint } = this.#sides.sender;
    const data = endpoint.memory.take(0, inlineBytes);
    this.#hasAnnounced = true;
    endpoint.network.controlMessages++;
    endpoint.send(inlineBytes, sent, () => {
      this.#announcement = { words, data, step };
      if (this.#onDone.receiver) this.#match();
    });
  }

  #makeOffer(words: number[], sent: () => void): void {
    const { endpoint } = this.#sides.receiver;
    endpoint.network.controlMessages++;
    endpoint.send(0, sent, () => {
      this.#offer = words;
      if (this.#onDone.sender && !this.#sides.sender.stopped) this.#start('sender', words);
    });
  }

  #match(): void {
    const side = this.#sides.receiver;
    if (!this.#announcement) return;
    side.onNotice();
    if (this.#instances.receiver) return;
    side.endpoint.land(0, this.#announcement.data, this.#announcement.step);
    this.#start('receiver', this.#announcement.words);
  }

  #start(role: Role, words: number[]): void {
    const side = this.#sides[role];
    const sent = this.#sides.sender.endpoint.memory.length;
    // An unmatched receive does not know the message's length, so its plan covers the whole buffer.
    const length = role === 'receiver' && !this.#announcement ? side.endpoint.memory.length : sent;
    side.knowsPeer ||= role !== this.#protocol.startsAt;
    const onEnd = (): void => {
      if (role === 'sender' && !this.#onDone.receiver)
        side.endpoint.fail(
          'completes before the receive is posted, which a synchronous send must not',
        );
      if (side.sentinel && side.sentinel.offset >= sent) this.#restoreSentinel(side);
      this.#complete(role);
    };
    const program = readPlan(this.#protocol[role]);
    this.#instances[role] = new PlanInstance(
      program,
      side,
      { offset: 0, length },
      false,
      onEnd,
    ).start(words);
  }

  #complete(role: Role): void {
    this.#sides[role].endpoint.finished = true;
    this.#onDone[role]?.();
  }

  #restoreSentinel({ endpoint, sentinel }: Side): void {
    if (sentinel) endpoint.memory.setByte(sentinel.offset, sentinel.savedByte);
  }

  /** Ends a side's plan without completing its request. */
  #discard(role: Role): void {
    const side = this.#sides[role];
    side.stopped = true;
    this.#restoreSentinel(side);
    side.endpoint.regions.clear();
    side.endpoint.watchers.clear();
    this.#instances[role] = undefined;
    this.#sides[role] = this.#sideFor(side.endpoint);
  }

  #onFailure(role: Role): void {
    const isAlone = role === this.#protocol.startsAt && !this.#sides[role].knowsPeer;
    if (!isAlone || (role === 'sender' && this.#hasAnnounced)) return this.#fallback.abort(role);
    // The receive stays posted, and starts again once its RTS has come.
    this.#discard(role);
    this.#needsFallback = role === 'sender';
    if (this.#needsFallback && this.#onDone.receiver) this.#moveByFallback();
  }

  /** Stands for a protocol that registers nothing. */
  #moveByFallback(): void {
    const { memory, peer } = this.#sides.sender.endpoint;
    this.#discard('sender');
    this.#discard('receiver');
    peer.land(0, memory.take(0, memory.length), 'the fallback');
    this.#complete('sender');
    this.#complete('receiver');
  }
}
