import type { NativeEngine } from './native.ts';

/** About the longest that a chain of completed requests keeps the event loop from its other work. */
const MAX_TURN_MS = 2;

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
  /** When this class last saw the event loop run, by the quickest clock that there is. */
  #turnedAt = 0;
  #nextTurn: Promise<void> | undefined = undefined;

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

  /**
   * A promise that resolves in the event loop's next iteration, if that is overdue. Promise callbacks
   * alone never let a timer or a socket run.
   */
  turnIfDue(): Promise<void> | undefined {
    if (Math.abs(Date.now() - this.#turnedAt) < MAX_TURN_MS) return this.#nextTurn;
    return (this.#nextTurn ??= new Promise((resolve) => {
      setImmediate(() => {
        this.#turnedAt = Date.now();
        resolve((this.#nextTurn = undefined));
      });
    }));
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
    this.#turnedAt = Date.now();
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
