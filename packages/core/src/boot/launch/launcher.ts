import type { Threads } from '@tsmpi/component';
import type { BlockedReport } from '../../tools/stalls.ts';

export type RankStatus =
  | BlockedReport
  | { readonly rank: number; readonly hasEnded: true }
  /** All ranks have connected, and the job goes on if one of them dies. */
  | { readonly rank: number; readonly isTolerant: true }
  /** Its program has learnt that these ranks are lost, and deals with that. */
  | { readonly rank: number; readonly acknowledged: readonly number[] }
  /** It is to be killed once that rank has ended, and its own failure is not the job's. */
  | { readonly rank: number; readonly dependsOn: number }
  | { readonly rank: number; readonly kills: number }
  /** It cannot start, for a reason that the user has to mend. */
  | { readonly rank: number; readonly refusal: string };

/** What a launcher needs in order to start the ranks of a `spawn`. */
export interface SpawnRequest {
  /** The name under which the callers have published their `Invitation`. */
  readonly name: string;
  readonly size: number;
  readonly toleratesFaults: boolean;
}

export const CANNOT_SPAWN =
  "this launcher cannot start more ranks. Use Hydra, Open MPI's mpirun, or tsmpi run on one host";

/** Starts ranks, and has a name service that they share with the job. */
export interface Spawner {
  /** Whether it can take requests yet. */
  isReady(): boolean;
  start(request: SpawnRequest): void;
  publish(name: string, value: string): void;
  /** Undefined until the name has been published. It throws if the ranks that were to do so have failed. */
  lookup(name: string): string | undefined;
  /** As `Launcher.report`. */
  readonly report?: (status: RankStatus) => void;
}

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
  /** Missing if the launcher cannot spawn. */
  readonly spawner?: Spawner;
  finalize(): void;
  /**
   * Asks the launcher to end the whole job with this exit code when this process exits. If the
   * process has several ranks as threads, `culprit` is the one that failed.
   */
  abortAtExit(code: number, culprit?: number): void;
}
