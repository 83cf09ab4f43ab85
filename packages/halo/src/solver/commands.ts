/** The commands and replies between a rank's thread and one of its workers. */
import type { MessagePort } from 'node:worker_threads';
import type { RankHandle } from '@tsmpi/core';
import type { KernelContext } from './kernel.ts';

/** `owned` and `interior` are for a compute thread. The other two are for the halo thread. */
export const TASKS = ['owned', 'interior', 'as-ready', 'sequential'] as const;
export type Task = (typeof TASKS)[number];

export const MAX_VALUES = 16;

/** Indices into a worker's shared control words. */
export enum Word {
  State = 0,
  Task = 1,
  Stage = 2,
  ValueCount = 3,
  /** The worker's Linux thread id. */
  Thread = 4,
  Count = 5,
}

export enum State {
  Idle = 0,
  Busy = 1,
  /** Idle, and an error is waiting on the message port. */
  Failed = 2,
  Ended = 3,
}

/** A worker's `workerData`. */
export interface WorkerInit {
  readonly kernel: string;
  readonly context: KernelContext;
  readonly rank: number;
  readonly role:
    { readonly thread: number; readonly threads: number } | { readonly handle: RankHandle };
  readonly words: Int32Array;
  readonly values: Float64Array;
  /** See `Stopwatch.totals`. */
  readonly totals: Float64Array;
  readonly port: MessagePort;
}

/**
 * An error from a worker. Cloning drops an error's name and own properties, so they are sent
 * separately.
 */
export interface Failure {
  readonly error: unknown;
  readonly properties?: object;
}
