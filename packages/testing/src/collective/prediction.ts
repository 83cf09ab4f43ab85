import { layoutOf } from '@tsmpi/component';
import type { Collective, Layout, NamedAlgorithm, Repertoire } from '@tsmpi/component';
import { REDUCTIONS, SimulatedCall } from './call.ts';
import { Cluster } from './cluster.ts';
import type { HostModel } from './cluster.ts';
import { ComputingCluster } from './computing-cluster.ts';
import { Execution } from './execution.ts';
import { Steps } from './steps.ts';

export interface PredictionRequest extends HostModel {
  readonly collective: Collective;
  /** How the ranks are spread over hosts, and the links between them. */
  readonly layout: Layout;
  /** Of a block, or of the whole array where the collective has no blocks. A reduction is a sum of doubles. */
  readonly bytes: number;
  /** The most steps to run, over all ranks. */
  readonly mostSteps: number;
  /**
   * Makes it a non-blocking call, with so many microseconds of computation on each rank between the
   * start and the wait. Progress threads run on the layout's `communicationCores`, if it has any.
   */
  readonly workTime?: number;
}

export interface Prediction {
  readonly algorithm: string;
  /** Simulated microseconds, from a common start until the last rank ends. */
  readonly time: number;
  /** Whether a call would get it by default. */
  readonly chosen: boolean;
  /** Set if the plans were too long: the smaller job that was run, and scaled up by the cost function. */
  readonly scaledFrom?: number;
}

function callOn({ collective, bytes, workTime }: PredictionRequest, layout: Layout): SimulatedCall {
  const reduces = REDUCTIONS.includes(collective);
  const groupBytes = reduces ? Float64Array.BYTES_PER_ELEMENT : 1;
  const whole = collective === 'barrier' ? 0 : Math.ceil(bytes / groupBytes) * groupBytes;
  return new SimulatedCall({
    collective,
    layout,
    root: 0,
    bytes: whole,
    commutative: true,
    groupBytes,
    ...(reduces && { element: 'float64', operator: 'sum' }),
    isNonBlocking: workTime !== undefined,
  });
}

/** Half the hosts, or, of only a few, half of each one's ranks. */
function halved(layout: Layout): Layout {
  const { hosts } = layout;
  const kept =
    hosts.length > 3
      ? hosts.slice(0, hosts.length >> 1)
      : hosts.map((ranks) => ranks.slice(0, (ranks.length + 1) >> 1));
  return layoutOf(
    layout,
    kept.flatMap((ranks, host) => ranks.map(() => host)),
  );
}

function predictOne(
  repertoire: Repertoire,
  algorithm: NamedAlgorithm,
  cost: number,
  request: PredictionRequest,
): Pick<Prediction, 'time' | 'scaledFrom'> {
  for (let { layout } = request; ; layout = halved(layout)) {
    const call = callOn(request, layout);
    const { size } = call.problem;
    const planOf = (rank: number): Steps =>
      new Steps(repertoire.plan(algorithm, call.requestOf(rank)));
    // A host's first rank may have far more to do than the rest.
    const leaders = layout.hosts.length;
    const steps =
      leaders * planOf(layout.hosts[leaders - 1][0]).countRun() +
      (size - leaders) * planOf(size - 1).countRun();
    if (steps > request.mostSteps && size > 8) continue;

    const { workTime } = request;
    const plans = layout.hostOf.map((_, rank) => planOf(rank));
    const cluster =
      workTime === undefined
        ? new Cluster(layout, request)
        : new ComputingCluster(layout, request, plans, workTime);
    new Execution(plans, cluster).run();
    if (layout === request.layout) return { time: cluster.now };
    const smaller = repertoire.pick(request.collective, call.problem, algorithm.name)?.cost ?? cost;
    const work = workTime ?? 0;
    return { time: work + ((cluster.now - work) * cost) / smaller, scaledFrom: size };
  }
}

/** Runs each algorithm that applies on simulated hardware, in the order of their costs. */
export function* predictCollective(
  repertoire: Repertoire,
  request: PredictionRequest,
): Generator<Prediction> {
  const { problem } = callOn(request, request.layout);
  const usual = repertoire.pick(request.collective, problem)?.name;
  for (const algorithm of repertoire.ranked(request.collective, problem)) {
    const { name, cost } = algorithm;
    yield {
      algorithm: name,
      ...predictOne(repertoire, algorithm, cost, request),
      chosen: name === usual,
    };
  }
}
