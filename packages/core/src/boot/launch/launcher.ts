import type { Threads } from '@tsmpi/component';
import type { BlockedReport } from '../../tools/stalls.ts';

export type RankStatus =
  | BlockedReport
  | { readonly rank: number; readonly hasEnded: true }
  /** All ranks have connected, and the job goes on if one of them dies. */
  | { readonly rank: number; readonly isTolerant: true }
  /** Its program has learnt that these ranks are lost, and deals with that. */
  | { readonly rank: number; readonly acknowledged: readonly number[] }
  /** It cannot start, for a reason that the user has to mend. */
  | { readonly rank: number; readonly refusal: string };

/**
 * The process manager that started this rank. It numbers the ranks, and gives them a key-value
 * store.
 */
export interface Launcher {
  readonly rank: number;
  readonly size: number;
  readonly threads?: Threads;
  put(key: string, value: string): void;
  /** A barrier over all ranks, after which each can `get` what any has `put`. */
  fence(): void;
  get(rank: number, key: string): string;
  /** Reports that this rank is blocked, has ended or cannot start. Only `tsmpi run` supports it. */
  readonly report?: (status: RankStatus) => void;
  finalize(): void;
  /**
   * Asks the launcher to end the whole job with this exit code when this process exits. If the
   * process has several ranks as threads, `culprit` is the one that failed.
   */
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
