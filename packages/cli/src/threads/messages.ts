/** The messages between a rank that is a thread and its parent thread. */
import type { MessagePort } from 'node:worker_threads';
import type { Threads } from '@tsmpi/component';
import type { RankStatus } from '@tsmpi/core/internal';
import type { Program } from '../program.ts';
import type { RankOptions } from '../rank-options.ts';

/** A program, or a function that takes the rank's `Mpi` and returns a result. */
export type Task =
  | { readonly kind: 'program'; readonly program: Program; readonly options: RankOptions }
  | { readonly kind: 'module'; readonly url: string; readonly args: readonly unknown[] }
  /** `file` is where the function was written. Its imports are resolved from there. */
  | {
      readonly kind: 'source';
      readonly source: string;
      readonly file: string;
      readonly args: readonly unknown[];
    };

/** A thread's `workerData`. */
export interface WorkerInit {
  readonly task: Task;
  readonly rank: number;
  readonly size: number;
  readonly threads: Threads;
  readonly port: MessagePort;
  /** Counts the replies on the port, so that the thread can block for one. */
  readonly replies: Int32Array;
  /** A lock, which is 1 while one of the process's ranks is writing output. */
  readonly outputLock: Int32Array;
  /** Brings the name of each signal that the rank listens for, as it reaches the process. */
  readonly signals: MessagePort;
}

export type Message =
  | { readonly kind: 'put'; readonly key: string; readonly value: string }
  | { readonly kind: 'fence' }
  | { readonly kind: 'get'; readonly rank: number; readonly key: string }
  | { readonly kind: 'listen'; readonly signal: NodeJS.Signals; readonly isOn: boolean }
  | { readonly kind: 'abort'; readonly code: number }
  | { readonly kind: 'news'; readonly news: RankStatus }
  | { readonly kind: 'result'; readonly value: unknown };

/** The reply to a `fence`, a `get` or a `listen`. */
export type Reply = { readonly value: string } | { readonly problem: string };
