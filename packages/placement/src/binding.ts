import { parseCpuList } from '@tsmpi/component';
import type { Job, PlacementWishes, Seat } from '@tsmpi/component';
import { countsHwthreads, levelOf, mapRanks, widen } from './mapping.ts';
import type { Level } from './mapping.ts';
import { namedCores } from './named-cores.ts';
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

/** What a rank is bound to without `--bind-to`: the object that it is mapped to, or its own cores. */
function defaultLevel(mapBy: string): Level {
  const level = /[:,]pe=/i.test(mapBy) ? 'core' : (levelOf(mapBy) ?? 'core');
  return level === 'core' && countsHwthreads(mapBy) ? 'hwthread' : level;
}

/**
 * The CPU binding (`Seat`) within a rank's allowed set, which is divided among the ranks that have
 * the same set.
 */
export function bindRank(job: Job, options: PlacementWishes, helperRule: HelperRule): Seat {
  if (/^none/i.test(options.bindTo)) return leaveUnbound(job, options);
  const topology = topologyFor(job, options);
  const named = options.cores?.split(' ').at(job.rank);
  // A rank does not know which of a rankfile's other ranks are on its host, so no core counts as free.
  const allotments = named
    ? [namedCores(topology, named, countsHwthreads(options.mapBy))]
    : mapRanks(topology, job.processors.size, options.mapBy, options.rankBy);
  const index = named ? 0 : job.processors.rank;
  const allotment = allotments[index];
  const processors = widen(
    topology,
    allotment,
    levelOf(options.bindTo) ?? defaultLevel(options.mapBy),
  );

  const [own] = allotment.cores;
  const taken = new Set(named ? topology : allotments.flatMap(({ cores }) => cores));
  const helpers = allotments.map(({ cores }) => helperRule(topology, taken, cores[0]));
  const helper = helpers[index];
  return {
    processors,
    helperProcessors: helper === own ? [] : helper.processors,
    communicationCores: new Set(helpers.filter((core) => !taken.has(core))).size,
    node: () => own.node,
    describe: () =>
      `bound to ${describeBinding(topology, processors)}, ` +
      (helper === own
        ? 'with its progress thread'
        : `and its progress thread to core ${topology.indexOf(helper)}`),
  };
}
