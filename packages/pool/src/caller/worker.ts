import type { Communicator } from '@tsmpi/core';
import { killRank } from '@tsmpi/core/internal';
import { Channel } from '../channel.ts';
import type { Task } from './task.ts';

/** A worker that has been idle for longer may have died unnoticed, since nothing waits on it. */
const TRUSTED_IDLE_MS = 1;

export interface Batch {
  readonly tasks: readonly Task[];
  readonly sentAt: number;
}

/** The caller's view of one worker. */
export class Worker {
  readonly channel: Channel;
  /** Those that it has yet to answer, oldest first. */
  readonly batches: Batch[] = [];
  idleSince = 0;
  /** Whether it has been killed, and is to get no more tasks. */
  isKilled = false;

  constructor(comm: Communicator, rank: number) {
    this.channel = new Channel(comm, rank);
  }

  /** Waits until it has loaded the module, and returns the names of the functions. Throws the module's error. */
  async greeting(): Promise<string[]> {
    return (await this.channel.receive()).readGreeting();
  }

  /** It needs fault tolerance. */
  hasDiedIdle(): boolean {
    const { comm, rank } = this.channel;
    return performance.now() - this.idleSince > TRUSTED_IDLE_MS && comm.failed().includes(rank);
  }

  /** Whether all its tasks have been given up. */
  get isUnwanted(): boolean {
    return (
      this.batches.length > 0 &&
      this.batches.every(({ tasks }) => tasks.every(({ isSettled }) => isSettled))
    );
  }

  /** Returns false if the launcher cannot. */
  kill(): boolean {
    return (this.isKilled ||= killRank(this.channel.comm, this.channel.rank));
  }

  /** For one that is idle. Resolves once it has ended. */
  async end(): Promise<void> {
    await this.channel.sendEnd();
    await this.channel.receive().catch(() => {});
  }
}
