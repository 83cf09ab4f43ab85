/** A private communicator for one sequence of collective file calls, which it keeps in order. */
import { MpiError, describeValue } from '@tsmpi/component';
import { init } from '@tsmpi/core';
import type { Communicator, OpenOptions, RankHandle, Request, TypedArray } from '@tsmpi/core';
import {
  CallChecks,
  asLibraryCommunicator,
  combineRequests,
  enterFileCall,
  ioParameters,
  isIntegerFrom,
  nextThreadRequest,
  threadRequest,
} from '@tsmpi/core/internal';
import type { IoParameters } from '@tsmpi/core/internal';
import { idleThread } from './background/io-thread.ts';
import type { IoThread, JobFuture } from './background/io-thread.ts';
import { runJob } from './background/jobs.ts';
import type { Job } from './background/jobs.ts';
import { attempt, valueOf } from './failures.ts';
import { FileCollective } from './file-collective.ts';
import type { Striping } from './file-collective.ts';

const NAMES = ['aggregators', 'bufferSize', 'stripeSize'] as const;

function checkOptions(
  checks: CallChecks,
  defaults: IoParameters,
  options: OpenOptions,
): IoParameters {
  checks.options(options, NAMES);
  const [aggregators, bufferSize, stripeSize] = NAMES.map((name) => {
    const value = options[name] ?? defaults[name];
    const { max = Infinity } = ioParameters[name] as { max?: number };
    const wanted = `a whole number from 1${max < Infinity ? ` to ${max}` : ''}`;
    checks.require(isIntegerFrom(value, 1) && value <= max, name, wanted, value);
    return value;
  });
  return { aggregators, bufferSize, stripeSize };
}

/** Up to so many ranks of each host, evenly spaced. Consecutive ones are on different hosts. `hosts` is by rank. */
function chooseAggregators(hosts: readonly number[], perHost: number): number[] {
  const byHost = new Map<number, number[]>(hosts.map((host) => [host, []]));
  hosts.forEach((host, rank) => byHost.get(host)?.push(rank));
  return [...byHost.values()]
    .flatMap((ranks) => {
      const length = Math.min(perHost, ranks.length);
      return Array.from({ length }, (_, turn) => ({
        turn,
        rank: ranks[Math.floor((turn * ranks.length) / length)],
      }));
    })
    .sort((one, other) => one.turn - other.turn)
    .map(({ rank }) => rank);
}

export class Channel {
  readonly striping: Striping;
  readonly #comm: Communicator;
  #handle: RankHandle | undefined;
  #latest: { readonly thread: IoThread; readonly future: JobFuture } | undefined;

  /** Collective. All ranks take the options and the parameters of rank 0. */
  constructor(call: string, given: Communicator, options: OpenOptions = {}) {
    if (typeof (given as Partial<Communicator> | undefined)?.dup !== 'function')
      throw new MpiError(
        'ERR_MPI_COMM',
        `${call} takes a communicator first, not ${describeValue(given)}.`,
      );
    const checks: CallChecks = new CallChecks(call, given.rank);
    const defaults = enterFileCall(given, call);
    const comm = (this.#comm = asLibraryCommunicator(given.dup(), given));
    try {
      const all = new FileCollective(call, comm, {
        ...defaults,
        aggregators: [],
        isOneHost: false,
      }).gather(() => ({
        ...checkOptions(checks, defaults, options),
        host: init().job.host,
      }));
      const [{ aggregators, bufferSize, stripeSize }] = all;
      const hosts = all.map(({ host }) => host);
      this.striping = {
        aggregators: chooseAggregators(hosts, aggregators),
        isOneHost: new Set(hosts).size === 1,
        bufferSize,
        stripeSize,
      };
    } catch (error) {
      comm.free();
      throw error;
    }
  }

  checks(call: string): CallChecks {
    return new CallChecks(call, this.#comm.rank);
  }

  /** For a blocking call. It first waits for the non-blocking ones before it. */
  beginCollective(call: string): FileCollective {
    this.finishPending();
    return new FileCollective(call, this.#comm, this.striping);
  }

  finishPending(): void {
    this.#latest?.future.join();
  }

  /** Starts a non-blocking call on `arrays`. `finish` gets the result of a job that has succeeded. */
  start<Result>(
    call: string,
    job: Job,
    arrays: readonly TypedArray[],
    finish: (result: unknown) => Result,
  ): Request<Result> {
    const comm = this.#comm;
    const latest = this.#latest;
    const found = attempt('', () => {
      this.#handle ??= init().share({ comm });
      return latest && !latest.future.isDone ? latest.thread : idleThread(comm);
    });
    if ('failure' in found) {
      // Without a thread the call blocks, and the other ranks notice nothing.
      const collective = this.beginCollective(call);
      const outcome = attempt(collective.where, () => runJob(collective, job));
      return combineRequests(comm, call, [], () => finish(valueOf(outcome)));
    }
    const thread = found.value;
    const number = nextThreadRequest(comm);
    const future = thread.start({
      number,
      call,
      handle: this.#handle as RankHandle,
      striping: this.striping,
      job,
    });
    this.#latest = { thread, future };
    return threadRequest(comm, call, number, arrays, () => finish(valueOf(future.outcome())));
  }

  free(): void {
    this.#comm.free();
  }
}

const channels = new WeakMap<Communicator, Channel>();

/** The channel of a communicator's `.npy` files and checkpoints. The first call for a communicator is collective. */
export function channelOf(call: string, comm: Communicator): Channel {
  let channel = channels.get(comm);
  if (channel) enterFileCall(comm, call);
  else channels.set(comm, (channel = new Channel(call, comm)));
  return channel;
}
