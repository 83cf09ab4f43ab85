import type { Job } from '@tsmpi/component';

/** What started this rank: it knows the job's shape, and carries a few values between ranks. */
export interface Launcher extends Job {
  put(key: string, value: string): void;
  /** Waits for all ranks. Afterwards each can get what any has put. */
  fence(): void;
  get(rank: number, key: string): string;
  finalize(): void;
  /** Asks for the whole job to end with this exit code. */
  abort(code: number): void;
}

/** With no launcher, a program is a world of one. */
export function soloLauncher(): Launcher {
  const values = new Map<string, string>();
  const nothing = (): void => {};
  return {
    rank: 0,
    size: 1,
    localSize: 1,
    localRank: 0,
    put: (key, value) => void values.set(key, value),
    fence: nothing,
    get: (_rank, key) => values.get(key) ?? '',
    finalize: nothing,
    abort: nothing,
  };
}
