/** One long message whose receiver computes, for the two papers on signals. */
import type { Mpi } from 'tsmpi';
import { median } from '../../median.ts';
import { jobOf } from '../job.ts';
import { mapValues } from '../paper.ts';
import { arithmetic, overlapOf, repeat, timeOf } from '../timing.ts';

const SCENARIOS = { blocking: 0, senderFirst: 0, receiverFirst: 0 };
type Scenario = keyof typeof SCENARIOS;

export interface ReceiverOverlap {
  /** The share of the message's time that computation hides, if the receive is posted first. */
  readonly hidden: number;
  /** The receiver's signals for each message. */
  readonly signals: Record<Scenario, number>;
}

export function receiverOverlap(
  mpi: Mpi,
  { bytes, samples }: { bytes: number; samples: number },
): ReceiverOverlap {
  const { world } = mpi;
  const [data, token] = [new Uint8Array(bytes).fill(1), new Uint8Array(0)];
  const compute = arithmetic(world);
  const receive = (scenario: Scenario, workMs: number): unknown => {
    if (scenario === 'blocking') return world.recv(data, 1);
    const request = world.irecv(data, 1);
    if (scenario === 'receiverFirst') world.send(token, 1);
    compute(workMs);
    return request.wait();
  };
  const send = (scenario: Scenario): void => {
    if (scenario === 'receiverFirst') world.recv(token, 0);
    world.send(data, 0);
  };
  const time = (scenario: Scenario, workMs: number): number => {
    world.barrier();
    if (world.rank === 0 && scenario === 'senderFirst') world.probe(1);
    return timeOf(() => (world.rank === 0 ? receive(scenario, workMs) : send(scenario)));
  };

  const messageMs = median(repeat(samples, () => time('receiverFirst', 0)));
  const workMs = 2 * messageMs;
  const shares = repeat(samples, () => {
    // The pause lets the link's rate limit save up the same burst for both messages.
    const pause = (): number => timeOf(() => world.rank === 0 && compute(workMs));
    const [, aloneMs, computeMs] = [pause(), time('receiverFirst', 0), pause()];
    return overlapOf(aloneMs, computeMs, time('receiverFirst', workMs));
  });
  const signals = mapValues(SCENARIOS, (_, scenario) => {
    const before = mpi.stats().progress.signals;
    repeat(samples, () => time(scenario, workMs));
    return (mpi.stats().progress.signals - before) / samples;
  });
  return { hidden: median(shares), signals };
}

export const runReceiverOverlap = jobOf(import.meta.url, receiverOverlap);

export function flagsFor(engine: string): string {
  return `--mca progress ${engine} --mca rendezvous get-cqe`;
}
