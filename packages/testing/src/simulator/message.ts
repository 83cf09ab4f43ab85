import type { ProtocolModule } from '@tsmpi/component';
import { readPlan } from './compiled.ts';
import { PlanInstance } from './interpreter.ts';
import type { Network, Rank } from './network.ts';
import { SimEndpoint } from './endpoint.ts';
import type { Memory } from './endpoint.ts';

/** One end of a simulated message: a rank and its buffer. */
export interface End {
  readonly rank: Rank;
  readonly memory: Memory;
}

/**
 * One simulated message, moved by the given protocol. The sender calls `send` and the receiver
 * calls `receive`, in either order. Each side's callback runs when that side completes.
 */
export class Message {
  readonly #protocol: ProtocolModule;
  readonly #endpoints: Record<SimEndpoint['role'], SimEndpoint>;
  readonly #instances: Partial<Record<SimEndpoint['role'], PlanInstance>> = {};
  readonly #onDone: Partial<Record<SimEndpoint['role'], () => void>> = {};
  /** The RTS and the RTR, kept here in case they arrive before the send or receive is posted. */
  #announcement?: { readonly words: number[]; readonly data: Uint8Array };
  #offer?: number[];

  constructor(network: Network, protocol: ProtocolModule, from: End, to: End) {
    const sender = new SimEndpoint(network, 'sender', from.rank, from.memory);
    const receiver = new SimEndpoint(network, 'receiver', to.rank, to.memory);
    sender.peer = receiver;
    receiver.peer = sender;
    this.#protocol = protocol;
    this.#endpoints = { sender, receiver };
  }

  /** With `awaitsOffer`, the RTS is held back for an RTR, as the engine does once it has met several. */
  send(done: () => void, awaitsOffer: boolean = false): void {
    this.#onDone.sender = done;
    const { sender, receiver } = this.#endpoints;
    if (this.#protocol.startsAt === 'sender') return this.#start('sender', []);
    const skipsAnnouncement =
      (this.#offer !== undefined || awaitsOffer) &&
      sender.memory.bytes.length === receiver.memory.bytes.length;
    if (!skipsAnnouncement) this.#announce([], 0, () => {});
    if (this.#offer) this.#start('sender', this.#offer);
  }

  receive(done: () => void, fromAnySource: boolean = false): void {
    this.#onDone.receiver = done;
    if (this.#announcement) this.#match();
    else if (this.#protocol.startsAt === 'receiver' && !fromAnySource) this.#start('receiver', []);
  }

  #announce(words: number[], inlineBytes: number, sent: () => void): void {
    const { sender } = this.#endpoints;
    const data = sender.memory.bytes.slice(0, inlineBytes);
    sender.network.controlMessages++;
    sender.send(inlineBytes, sent, () => {
      this.#announcement = { words, data };
      if (this.#onDone.receiver) this.#match();
    });
  }

  #makeOffer(words: number[], sent: () => void): void {
    const { receiver } = this.#endpoints;
    receiver.network.controlMessages++;
    receiver.send(0, sent, () => {
      this.#offer = words;
      if (this.#onDone.sender) this.#start('sender', words);
    });
  }

  #match(): void {
    if (this.#instances.receiver || !this.#announcement) return;
    this.#endpoints.receiver.land(0, this.#announcement.data);
    this.#start('receiver', this.#announcement.words);
  }

  #start(role: SimEndpoint['role'], words: number[]): void {
    const endpoint = this.#endpoints[role];
    const sent = this.#endpoints.sender.memory.bytes.length;
    // An unmatched receive does not know the message's length, so its plan covers the whole buffer.
    const length = role === 'receiver' && !this.#announcement ? endpoint.memory.bytes.length : sent;
    const matching = {
      open: (fields: number[], inlineBytes: number, onSent: () => void) =>
        role === 'sender'
          ? this.#announce(fields, inlineBytes, onSent)
          : this.#makeOffer(fields, onSent),
      other: () => this.#instances[endpoint.peer.role],
    };
    const instance: PlanInstance = new PlanInstance(
      readPlan(this.#protocol[role]),
      endpoint,
      matching,
      { offset: 0, length },
      false,
      () => {
        if (instance.sentinel && instance.sentinel.offset >= sent)
          endpoint.memory.bytes[instance.sentinel.offset] = instance.sentinel.savedByte;
        endpoint.finished = true;
        this.#onDone[role]?.();
      },
    );
    this.#instances[role] = instance.start(words);
  }
}
