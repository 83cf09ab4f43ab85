import { parseCpuList } from '@tsmpi/component';
import type { Job, PlacementWishes, Seat } from '@tsmpi/component';
import { levelOf, mapRanks, widen } from './mapping.ts';
import { describeBinding } from './report.ts';
import { readTopology } from './topology.ts';
import type { Core, Topology } from './topology.ts';

/** Chooses the core for the progress thread of the rank on `own`. `taken` has all ranks' cores. */
export type HelperRule = (topology: Topology, taken: ReadonlySet<Core>, own: Core) => Core;

function topologyFor({ processors }: Job, options: PlacementWishes): Topology {
  return readTopology(options.topology, parseCpuList(processors.allowed));
}

/**
 * The CPU binding (`Seat`) that leaves a rank's affinity unchanged. It reads the topology only when
 * asked for the NUMA node.
 */
export function leaveUnbound(job: Job, options: PlacementWishes): Seat {
  const { allowed, home } = job.processors;
  return {
    processors: [],
    helperProcessors: [],
    communicationCores: 0,
    node: () => readTopology(options.topology, [home])[0].node,
    describe: () => `is not bound (or bound to all available processors: ${allowed})`,
  };
}

/**
 * The CPU binding (`Seat`) within a rank's allowed set, which is divided among the ranks that have
 * the same set.
 */
export function bindRank(job: Job, options: PlacementWishes, helperRule: HelperRule): Seat {
  if (/^none/i.test(options.bindTo)) return leaveUnbound(job, options);
  const topology = topologyFor(job, options);
  const allotments = mapRanks(topology, job.processors.size, options.mapBy);
  const allotment = allotments[job.processors.rank];
  const mapped =
    /:pe=/i.test(options.mapBy) && !/^hwthread/i.test(options.mapBy)
      ? 'core'
      : levelOf(options.mapBy);
  const processors = widen(topology, allotment, levelOf(options.bindTo) ?? mapped ?? 'core');

  const [own] = allotment.cores;
  const taken = new Set(allotments.flatMap(({ cores }) => cores));
  const helpers = allotments.map(({ cores }) => helperRule(topology, taken, cores[0]));
  const helper = helpers[job.processors.rank];
  return {
    processors,
    helperProcessors: helper === own ? [] : helper.processors,
    communicationCores: new Set(helpers.filter((core) => !taken.has(core))).size,
    node: () => own.node,
    describe: () =>
      `bound to ${describeBinding(topology, processors)}, ` +
      (helper === own ? 'with its helper' : `and its helper to core ${topology.indexOf(helper)}`),
  };
}
