/** What a rank's thread and one of its workers tell each other. */
import type { MessagePort } from 'node:worker_threads';
import type { RankHandle } from '@tsmpi/core';
import type { KernelContext } from './kernel.ts';

/** The first two are for a compute thread, and the others for the halo thread. */
export const TASKS = ['owned', 'interior', 'as-ready', 'in-turn'] as const;
export type Task = (typeof TASKS)[number];

export const MOST_VALUES = 16;

/** Places in a worker's shared words. */
export enum Word {
  State = 0,
  Task = 1,
  Stage = 2,
  ValueCount = 3,
  /** The kernel's number for the thread. */
  Thread = 4,
  Count = 5,
}

export enum State {
  Idle = 0,
  Busy = 1,
  /** Idle, with an error on the port. */
  Failed = 2,
  Ended = 3,
}

/** What a worker starts from. */
export interface Briefing {
  readonly kernel: string;
  readonly context: KernelContext;
  readonly rank: number;
  readonly role:
    { readonly thread: number; readonly threads: number } | { readonly handle: RankHandle };
  readonly words: Int32Array;
  readonly values: Float64Array;
  readonly port: MessagePort;
}

/** Cloning an error drops its name and its own properties, so they go beside it. */
export interface Failure {
  readonly error: unknown;
  readonly properties?: object;
}
