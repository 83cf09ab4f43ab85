/** What `comm.spawn` needs of the code that has started the rank. */
import { sleep } from '../base/sleep.ts';

export interface SpawnOptions {
  /** How many ranks to start. The default is 1. */
  readonly size?: number;
  /** Their program finds these in `process.argv`, from index 2. */
  readonly args?: readonly string[];
}

/** Work that yields each time that it has to wait for another process. */
export type Polling<Result> = Generator<void, Result, void>;

const POLL_MS = 2;

/** `pause` gets the time to wait. */
export function pollBlocking<Result>(
  work: Polling<Result>,
  pause: (ms: number) => void = sleep,
): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
    pause(POLL_MS);
  }
}

export async function pollOnEventLoop<Result>(work: Polling<Result>): Promise<Result> {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
