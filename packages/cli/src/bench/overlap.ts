/** How much of one message's time a progress engine hides behind computation. */
import type { Communicator } from '@tsmpi/core';
import type { Setting } from './benchmark.ts';
import { median } from './measure.ts';

export const ORDERS = ['sender', 'receiver'] as const;

/** Overlaps are from 0 to 1, as in Intel's MPI Benchmarks. */
export interface Overlap {
  readonly engine: string;
  readonly bytes: number;
  /** Who posts before the other does. */
  readonly first: (typeof ORDERS)[number];
  /** The transfer alone. */
  readonly microseconds: number;
  /** Both ranks sleep, which stands for a spare core. */
  readonly sleeping: number;
  /** One rank computes, and the other waits. */
  readonly senderComputing: number;
  readonly receiverComputing: number;
  /** Without spare cores, only a slow link leaves anything to hide here. */
  readonly bothComputing: number;
  /** The sender's time beside a receiver that computes `LONG_WORK` times as long as the transfer. */
  readonly sendMicroseconds: number;
}

export const LONG_WORK = 8;
/** A sleep lasts this many transfers, so that an engine is not judged by how soon it starts. */
const SLEEP = 2;
const SENDER = 0;
const LEAST_SAMPLES = 7;
const MOST_SAMPLES = 101;
const SIGNAL = new Uint8Array(0);
const NEVER = new Int32Array(new SharedArrayBuffer(4));

type Work = () => unknown;
const idle: Work = () => {};

/** A fixed amount of work. A loop that watched the clock would hide what is taken from it. */
function compute(rounds: number): number {
  let state = 1;
  for (let round = 0; round < rounds; round++) state = (Math.imul(state, 1_664_525) + round) | 0;
  return state;
}

function timeMs(work: Work): number {
  const start = performance.now();
  work();
  return performance.now() - start;
}

function roundsPerMs(comm: Communicator): number {
  const rounds = 2_000_000;
  const least = Math.min(
    ...Array.from({ length: LEAST_SAMPLES }, () => timeMs(() => compute(rounds))),
  );
  return rounds / comm.allreduce(least, 'max');
}

/** Between two ranks. `budgetMs` is about the time for each figure. */
export function measureOverlap(
  { comm, bytes, makeBytes }: Setting,
  engine: string,
  first: Overlap['first'],
  budgetMs: number,
): Overlap {
  const data = makeBytes(bytes);
  const sends = comm.rank === SENDER;
  const other = 1 - comm.rank;
  const leads = sends === (first === 'sender');
  const rate = roundsPerMs(comm);

  /** The later rank posts only once it has heard that the earlier has. */
  const transfer = (work: Work): void => {
    if (!leads) comm.recv(SIGNAL, other, { tag: 1 });
    const request = sends ? comm.isend(data, other) : comm.irecv(data, other, { tag: 0 });
    if (leads) comm.send(SIGNAL, other, { tag: 1 });
    work();
    request.wait();
  };
  /** The slower rank's time, or the sender's. */
  const timed = (step: Work, ofSender = false): number => {
    comm.barrier();
    const own = timeMs(step);
    return comm.allreduce(ofSender && !sends ? 0 : own, 'max');
  };
  const typical = (samples: number, take: () => number): number =>
    median(Array.from({ length: samples }, take));

  const alone = (): number => timed(() => transfer(idle));
  const samples = Math.min(
    Math.max(Math.round(budgetMs / typical(3, alone)), LEAST_SAMPLES),
    MOST_SAMPLES,
  );
  const pureMs = typical(samples, alone);
  // Each sample has its own three times, since a machine's speed drifts.
  const overlap = (work: Work): number =>
    typical(samples, () => {
      const [aloneMs, workMs, bothMs] = [alone(), timed(work), timed(() => transfer(work))];
      return Math.max(0, Math.min(1, (aloneMs + workMs - bothMs) / Math.min(aloneMs, workMs)));
    });
  const computing =
    (times: number): Work =>
    () =>
      compute(Math.ceil(times * pureMs * rate));
  return {
    engine,
    bytes,
    first,
    microseconds: 1000 * pureMs,
    sleeping: overlap(() => Atomics.wait(NEVER, 0, 0, SLEEP * pureMs)),
    senderComputing: overlap(sends ? computing(1) : idle),
    receiverComputing: overlap(sends ? idle : computing(1)),
    bothComputing: overlap(computing(1)),
    sendMicroseconds:
      1000 *
      typical(LEAST_SAMPLES, () =>
        timed(() => transfer(sends ? idle : computing(LONG_WORK)), true),
      ),
  };
}
