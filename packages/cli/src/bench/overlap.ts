/** How much of one message's time a progress engine hides behind computation. */
import type { Communicator } from '@tsmpi/core';
import type { BenchmarkContext } from './benchmark.ts';
import { median } from './measure.ts';

export const ORDERS = ['sender', 'receiver'] as const;

/**
 * One overlap measurement. Each overlap is a fraction from 0 to 1, as in the Intel MPI Benchmarks.
 */
export interface Overlap {
  readonly engine: string;
  readonly bytes: number;
  /** Which side posts its operation first. */
  readonly first: (typeof ORDERS)[number];
  /** The time of the transfer without any computation. */
  readonly microseconds: number;
  /** The overlap while both ranks sleep, which models having a spare core. */
  readonly sleeping: number;
  /** The overlap while one rank computes and the other waits. */
  readonly senderComputing: number;
  readonly receiverComputing: number;
  /** The overlap while both compute. Without spare cores, it is above 0 only on a slow link. */
  readonly bothComputing: number;
  /**
   * The time of the send, while the receiver computes for `LONG_WORK` times the transfer's time.
   */
  readonly sendMicroseconds: number;
}

export const LONG_WORK = 8;
/**
 * A sleep lasts this many transfer times, so that a progress engine's start-up delay does not
 * count.
 */
const SLEEP = 2;
const SENDER = 0;
const MIN_SAMPLES = 7;
const MAX_SAMPLES = 101;
const SIGNAL = new Uint8Array(0);
const NEVER = new Int32Array(new SharedArrayBuffer(4));

type Work = () => unknown;
const idle: Work = () => {};

/**
 * A fixed amount of work. A loop that ran until a deadline would hide the CPU time that progress
 * takes from it.
 */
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
  const bestMs = Math.min(
    ...Array.from({ length: MIN_SAMPLES }, () => timeMs(() => compute(rounds))),
  );
  return rounds / comm.allreduce(bestMs, 'max');
}

/**
 * Measures the overlap between two ranks. `budgetMs` is roughly the time to spend on each figure.
 */
export function measureOverlap(
  { comm, bytes, makeBytes }: BenchmarkContext,
  engine: string,
  first: Overlap['first'],
  budgetMs: number,
): Overlap {
  const data = makeBytes(bytes);
  const sends = comm.rank === SENDER;
  const other = 1 - comm.rank;
  const leads = sends === (first === 'sender');
  const rate = roundsPerMs(comm);

  /** One transfer. The second rank posts only after the first has signalled that it has posted. */
  const transfer = (work: Work): void => {
    if (!leads) comm.recv(SIGNAL, other, { tag: 1 });
    const request = sends ? comm.isend(data, other) : comm.irecv(data, other, { tag: 0 });
    if (leads) comm.send(SIGNAL, other, { tag: 1 });
    work();
    request.wait();
  };
  /** Times a step on the slower rank, or on the sender if `ofSender` is set. */
  const timed = (step: Work, ofSender = false): number => {
    comm.barrier();
    const own = timeMs(step);
    return comm.allreduce(ofSender && !sends ? 0 : own, 'max');
  };
  const typical = (samples: number, take: () => number): number =>
    median(Array.from({ length: samples }, take));

  const alone = (): number => timed(() => transfer(idle));
  const samples = Math.min(
    Math.max(Math.round(budgetMs / typical(3, alone)), MIN_SAMPLES),
    MAX_SAMPLES,
  );
  const pureMs = typical(samples, alone);
  // Each sample measures all three times again, because a machine's speed drifts.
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
      typical(MIN_SAMPLES, () => timed(() => transfer(sends ? idle : computing(LONG_WORK)), true)),
  };
}
