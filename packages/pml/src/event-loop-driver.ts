import type { NativeEngine } from './native.ts';

/** Makes progress from the event loop for as long as any request is awaited. */
export class EventLoopDriver {
  /**
   * Whether the loop is sleeping on the engine's descriptor. After any other call, the engine must
   * be armed again.
   */
  armed = false;
  /** Called each time that the loop goes to sleep on it. */
  onSleep: (() => void) | undefined = undefined;
  /** If set, it is given each progress pass to run, so that it can time the pass. */
  aroundProgress: ((progress: () => boolean) => boolean) | undefined = undefined;
  readonly #native: NativeEngine;
  readonly #drain: () => boolean;
  #awaited = 0;
  #immediate?: NodeJS.Immediate;

  /** `drain` handles the engine's completions, and returns whether there were any. */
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
    clearImmediate(this.#immediate);
    this.#immediate = undefined;
  }

  /** Schedules a progress pass for the event loop's next iteration. */
  wake(): void {
    this.#disarm();
    this.#immediate ??= setImmediate(this.#run);
  }

  #disarm(): void {
    if (this.armed) this.#native.unwatch();
    this.armed = false;
  }

  readonly #progress = (): boolean => this.#native.driveAndArm();

  readonly #run = (): void => {
    this.#immediate = undefined;
    this.armed = false;
    const idle = this.aroundProgress?.(this.#progress) ?? this.#native.driveAndArm();
    const hadCompletions = this.#drain();
    if (this.#awaited === 0) return;
    if (idle && !hadCompletions) {
      this.armed = true;
      this.#native.watch(this.#run);
      this.onSleep?.();
    } else {
      this.wake();
    }
  };
}
