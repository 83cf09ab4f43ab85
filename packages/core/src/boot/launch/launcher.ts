import type { Threads } from '@tsmpi/component';
import type { BlockedReport } from '../../tools/stalls.ts';

export type RankStatus = BlockedReport | { readonly rank: number; readonly hasEnded: true };

/** What started this rank: it numbers the ranks, and carries a few values between them. */
export interface Launcher {
  readonly rank: number;
  readonly size: number;
  readonly threads?: Threads;
  put(key: string, value: string): void;
  /** Waits for all ranks. Afterwards each can get what any has put. */
  fence(): void;
  get(rank: number, key: string): string;
  /** Only `tsmpi run` has it. */
  readonly report?: (news: RankStatus) => void;
  finalize(): void;
  /** As this process exits, asks for the whole job to end with this exit code. `culprit` is the thread's rank, if the process has several. */
  abortAtExit(code: number, culprit?: number): void;
}

/** With no launcher, a program is a world of one. */
export function soloLauncher(): Launcher {
  const values = new Map<string, string>();
  const nothing = (): void => {};
  return {
    rank: 0,
    size: 1,
    put: (key, value) => void values.set(key, value),
    fence: nothing,
    get: (_rank, key) => values.get(key) ?? '',
    finalize: nothing,
    abortAtExit: nothing,
  };
}
