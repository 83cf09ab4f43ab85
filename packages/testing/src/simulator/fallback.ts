import type { Role } from './endpoint.ts';
import type { Side } from './interpreter.ts';

/**
 * What the engines do when a registration fails. That side stops its plan, waits for its reads and
 * writes, and sends an abort. The other side answers with its own. The message then goes by another
 * protocol.
 */
export class Fallback {
  readonly #sideOf: (role: Role) => Side;
  readonly #onAgreed: () => void;
  readonly #quiet = new Set<Role>();
  readonly #sent = new Set<Role>();
  readonly #received = new Set<Role>();

  /** `sideOf` also gives a side whose plan has not started. */
  constructor(sideOf: (role: Role) => Side, onAgreed: () => void) {
    this.#sideOf = sideOf;
    this.#onAgreed = onAgreed;
  }

  /** Whether the side has stopped, and cannot tell its peer. */
  isMute(role: Role): boolean {
    return this.#quiet.has(role) && !this.#sent.has(role);
  }

  abort(role: Role): void {
    const side = this.#sideOf(role);
    side.stopped = true;
    side.endpoint.whenQuiet(() => {
      this.#quiet.add(role);
      this.advance(role);
    });
  }

  /** Call it when the side has heard from its peer. */
  advance(role: Role): void {
    const { endpoint, knowsPeer } = this.#sideOf(role);
    if (!this.#quiet.has(role) || !knowsPeer) return;
    if (!this.#sent.has(role)) {
      this.#sent.add(role);
      endpoint.send(
        0,
        () => {},
        () => this.#onAbort(endpoint.peer.role),
      );
    }
    if (role === 'sender' && this.#received.delete(role)) this.#onAgreed();
  }

  #onAbort(role: Role): void {
    // The receiver has sent its own abort, and needs no answer: the sender starts the other protocol.
    if (role === 'receiver' && this.#sent.has(role)) return;
    const side = this.#sideOf(role);
    if (side.endpoint.finished)
      side.endpoint.fail(
        'has completed when its peer fails to register memory, so the message cannot fall back',
      );
    side.knowsPeer = true;
    this.#received.add(role);
    this.abort(role);
  }
}
