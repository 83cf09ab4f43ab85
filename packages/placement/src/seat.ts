import { parseCpuList } from '@tsmpi/component';
import type { Job, PlacementWishes, Seat } from '@tsmpi/component';
import { levelOf, mapRanks, widen } from './mapping.ts';
import { describeBinding } from './report.ts';
import { readTopology } from './topology.ts';
import type { Core, Topology } from './topology.ts';

/** The core for the helper of the rank on `own`, given the cores that ranks have. */
export type HelperRule = (topology: Topology, taken: ReadonlySet<Core>, own: Core) => Core;

function topologyFor({ processors }: Job, wishes: PlacementWishes): Topology {
  return readTopology(wishes.topology, parseCpuList(processors.allowed));
}

/** Leaves a rank where its launcher and the scheduler have put it, and reads nothing until asked. */
export function freeSeat(job: Job, wishes: PlacementWishes): Seat {
  const { allowed, home } = job.processors;
  return {
    processors: [],
    helperProcessors: [],
    communicationCores: 0,
    node: () => readTopology(wishes.topology, [home])[0].node,
    describe: () => `is not bound (or bound to all available processors: ${allowed})`,
  };
}

/** Binds a rank within its allowed set, among the ranks that have the same set. */
export function boundSeat(job: Job, wishes: PlacementWishes, helperRule: HelperRule): Seat {
  if (/^none/i.test(wishes.bindTo)) return freeSeat(job, wishes);
  const topology = topologyFor(job, wishes);
  const shares = mapRanks(topology, job.processors.size, wishes.mapBy);
  const share = shares[job.processors.rank];
  const mapped =
    /:pe=/i.test(wishes.mapBy) && !/^hwthread/i.test(wishes.mapBy) ? 'core' : levelOf(wishes.mapBy);
  const processors = widen(topology, share, levelOf(wishes.bindTo) ?? mapped ?? 'core');

  const [own] = share.cores;
  const taken = new Set(shares.flatMap(({ cores }) => cores));
  const helpers = shares.map(({ cores }) => helperRule(topology, taken, cores[0]));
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
