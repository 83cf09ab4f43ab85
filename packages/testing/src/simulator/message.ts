import type { ProtocolModule } from '@tsmpi/component';
import { readPlan } from './compiled.ts';
import { Run } from './interpreter.ts';
import type { Network, Rank } from './network.ts';
import { Party } from './party.ts';
import type { Memory } from './party.ts';

export interface End {
  readonly rank: Rank;
  readonly memory: Memory;
}

/**
 * One message under a protocol. Each side calls when it gets there, and is told when it is done.
 */
export class Message {
  readonly #protocol: ProtocolModule;
  readonly #parties: Record<Party['role'], Party>;
  readonly #runs: Partial<Record<Party['role'], Run>> = {};
  readonly #onDone: Partial<Record<Party['role'], () => void>> = {};
  /** What has reached each side before it was ready for it. */
  #announcement?: { readonly words: number[]; readonly data: Uint8Array };
  #offer?: number[];

  constructor(network: Network, protocol: ProtocolModule, from: End, to: End) {
    const sender = new Party(network, 'sender', from.rank, from.memory);
    const receiver = new Party(network, 'receiver', to.rank, to.memory);
    sender.peer = receiver;
    receiver.peer = sender;
    this.#protocol = protocol;
    this.#parties = { sender, receiver };
  }

  send(done: () => void): void {
    this.#onDone.sender = done;
    const { sender, receiver } = this.#parties;
    if (this.#protocol.startsAt === 'sender') return this.#start('sender', []);
    const silent = this.#offer && sender.memory.bytes.length === receiver.memory.bytes.length;
    if (!silent) this.#announce([], 0, () => {});
    if (this.#offer) this.#start('sender', this.#offer);
  }

  receive(done: () => void, fromAnySource: boolean = false): void {
    this.#onDone.receiver = done;
    if (this.#announcement) this.#match();
    else if (this.#protocol.startsAt === 'receiver' && !fromAnySource) this.#start('receiver', []);
  }

  #announce(words: number[], bytesAlong: number, sent: () => void): void {
    const { sender } = this.#parties;
    const data = sender.memory.bytes.slice(0, bytesAlong);
    sender.network.controlMessages++;
    sender.send(bytesAlong, sent, () => {
      this.#announcement = { words, data };
      if (this.#onDone.receiver) this.#match();
    });
  }

  #makeOffer(words: number[], sent: () => void): void {
    const { receiver } = this.#parties;
    receiver.network.controlMessages++;
    receiver.send(0, sent, () => {
      this.#offer = words;
      if (this.#onDone.sender) this.#start('sender', words);
    });
  }

  #match(): void {
    if (this.#runs.receiver || !this.#announcement) return;
    this.#parties.receiver.land(0, this.#announcement.data);
    this.#start('receiver', this.#announcement.words);
  }

  #start(role: Party['role'], words: number[]): void {
    const party = this.#parties[role];
    const sent = this.#parties.sender.memory.bytes.length;
    // A receive that has yet to meet its message works on all of its buffer.
    const length = role === 'receiver' && !this.#announcement ? party.memory.bytes.length : sent;
    const matching = {
      open: (fields: number[], bytesAlong: number, left: () => void) =>
        role === 'sender'
          ? this.#announce(fields, bytesAlong, left)
          : this.#makeOffer(fields, left),
      other: () => this.#runs[party.peer.role],
    };
    const run: Run = new Run(
      readPlan(this.#protocol[role]),
      party,
      matching,
      { offset: 0, length },
      false,
      () => {
        if (run.sentinel && run.sentinel.offset >= sent)
          party.memory.bytes[run.sentinel.offset] = run.sentinel.beneath;
        party.finished = true;
        this.#onDone[role]?.();
      },
    );
    this.#runs[role] = run.start(words);
  }
}
