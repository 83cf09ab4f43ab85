import type { ProtocolModule } from '@tsmpi/component';
import { contentsOf } from './contents.ts';
import type { Memory } from './contents.ts';
import type { Network, Rank } from './network.ts';
import { Rendezvous } from './rendezvous.ts';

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
  readonly #rendezvous: Rendezvous;

  constructor(network: Network, protocol: ProtocolModule, from: End, to: End) {
    const [sender, receiver] = [from, to].map(({ rank, memory }) => ({
      rank,
      memory: contentsOf(memory),
    }));
    this.#rendezvous = new Rendezvous(network, protocol, { sender, receiver });
  }

  /** With `awaitsOffer`, the RTS is held back for an RTR, as the engine does once it has met several. */
  send(done: () => void, awaitsOffer: boolean = false): void {
    this.#rendezvous.send(done, awaitsOffer);
  }

  receive(done: () => void, fromAnySource: boolean = false): void {
    this.#rendezvous.receive(done, fromAnySource);
  }
}
