import type { NativeEngine } from './native.ts';

/** Drives an engine from the event loop for as long as something is awaited. */
export class EventLoopDriver {
  /** Whether the loop sleeps on the engine's descriptor. Any other call makes that stale. */
  armed = false;
  /** Called each time that it does. */
  onSleep: (() => void) | undefined = undefined;
  /** If set, it is given each progress pass to run, so that it can time the pass. */
  aroundProgress: ((progress: () => boolean) => boolean) | undefined = undefined;
  readonly #native: NativeEngine;
  readonly #drain: () => boolean;
  #awaited = 0;
  #turn?: NodeJS.Immediate;

  /** `drain` handles the engine's events, and returns whether there were any. */
  constructor(native: NativeEngine, drain: () => boolean) {
    this.#native = native;
    this.#drain = drain;
  }

  retain(): void {
    this.#awaited++;
    this.wake();
  }

  release(): void {
    if (--this.#awaited > 0) return;
    this.#disarm();
    clearImmediate(this.#turn);
    this.#turn = undefined;
  }

  /** Has the engine looked at again on the loop's next turn. */
  wake(): void {
    this.#disarm();
    this.#turn ??= setImmediate(this.#run);
  }

  #disarm(): void {
    if (this.armed) this.#native.unwatch();
    this.armed = false;
  }

  readonly #progress = (): boolean => this.#native.driveAndArm();

  readonly #run = (): void => {
    this.#turn = undefined;
    this.armed = false;
    const idle = this.aroundProgress?.(this.#progress) ?? this.#native.driveAndArm();
    const served = this.#drain();
    if (this.#awaited === 0) return;
    if (idle && !served) {
      this.armed = true;
      this.#native.watch(this.#run);
      this.onSleep?.();
    } else {
      this.wake();
    }
  };
}
