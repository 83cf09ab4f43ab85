import { codes } from '@tsmpi/component';
import type { Layout } from '@tsmpi/component';
import type { Resource } from '../simulator/network.ts';
import { Cluster } from './cluster.ts';
import type { HostModel } from './cluster.ts';
import type { Steps } from './steps.ts';

const { Lane } = codes;

/** For each phase of a rank, the lanes whose steps cannot start in it. */
const CLOSED_LANES = { starting: Lane.Helper | Lane.Wait, computing: Lane.Wait, waiting: 0 };

interface Rank {
  phase: keyof typeof CLOSED_LANES;
  /** The unfinished steps that the starting call stays for. */
  startSteps: number;
  /** When its computation ends. */
  workEnd: number;
  /** Ready steps whose lane is closed. */
  held: { readonly lane: number; readonly start: () => void }[];
  /** Without one, its progress thread takes time from its computation. */
  readonly helperCore: Resource | undefined;
}

/**
 * A cluster whose ranks start a non-blocking collective, compute, and then wait for it. The starting
 * call and the wait run steps on the rank's core. In between its progress thread does, on one of the
 * host's communication cores. Work that is queued there stays there, even once the wait has begun.
 */
export class ComputingCluster extends Cluster {
  readonly #ranks: Rank[] = [];
  readonly #workTime: number;

  /** `workTime` is each rank's computation on a core of its own, in microseconds. */
  constructor(layout: Layout, model: HostModel, plans: readonly Steps[], workTime: number) {
    super(layout, model);
    this.#workTime = workTime * layout.ranksPerCore;
    for (const ranks of layout.hosts) {
      const cores = Array.from({ length: layout.communicationCores ?? 0 }, () => ({ freeAt: 0 }));
      ranks.forEach((rank, index) => {
        this.#ranks[rank] = {
          phase: 'starting',
          startSteps: plans[rank].countRun(Lane.Start),
          workEnd: 0,
          held: [],
          helperCore: cores.at(Math.floor((index * cores.length) / ranks.length)),
        };
      });
    }
    for (const rank of this.#ranks) if (rank.startSteps === 0) this.#beginWork(rank);
  }

  admit(rank: number, lane: number, start: () => void): void {
    const { phase, held } = this.#ranks[rank];
    if (lane & CLOSED_LANES[phase]) held.push({ lane, start });
    else start();
  }

  onFinished(rank: number, lane: number): void {
    const state = this.#ranks[rank];
    if (lane === Lane.Start && --state.startSteps === 0 && state.phase === 'starting')
      this.#beginWork(state);
  }

  override run(): void {
    super.run();
    // A starting call gives up on steps that cannot finish before it returns.
    for (const rank of this.#ranks) if (rank.phase === 'starting') this.#beginWork(rank);
    super.run();
  }

  protected override occupyCore(rank: number, time: number): number {
    const state = this.#ranks[rank];
    if (state.phase !== 'computing') return super.occupyCore(rank, time);
    if (state.helperCore) return this.occupy(state.helperCore, time);
    state.workEnd += time;
    return super.occupyCore(rank, time);
  }

  #beginWork(rank: Rank): void {
    rank.workEnd = this.now + this.#workTime;
    this.#enter(rank, 'computing');
    const check = (): void =>
      this.now < rank.workEnd ? this.at(rank.workEnd, check) : this.#enter(rank, 'waiting');
    this.at(rank.workEnd, check);
  }

  #enter(rank: Rank, phase: Rank['phase']): void {
    rank.phase = phase;
    for (const step of rank.held.splice(0)) {
      if (step.lane & CLOSED_LANES[phase]) rank.held.push(step);
      else step.start();
    }
  }
}
