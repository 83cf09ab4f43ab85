import { MpiError, parseCpuList } from '@tsmpi/component';
import type { Allotment } from './mapping.ts';
import { groupsOf } from './topology.ts';
import type { Core, Topology } from './topology.ts';

/**
 * The cores that a rankfile names: `0-3`, `1:0,2` within a socket, `1:*`, or several of those joined
 * by semicolons. The numbers count the usable cores, or with `byHwthread` their hardware threads.
 */
export function namedCores(topology: Topology, text: string, byHwthread: boolean): Allotment {
  const picked = text.split(';').flatMap((part) => {
    const [list, socket] = part.split(':').reverse();
    const cores =
      socket === undefined ? topology : (groupsOf(topology, 'socket').at(Number(socket)) ?? []);
    const units = cores.flatMap((core): [Core, readonly number[]][] =>
      byHwthread
        ? core.processors.map((processor) => [core, [processor]])
        : [[core, core.processors]],
    );
    const indices = list === '*' ? [...units.keys()] : parseCpuList(list);
    if (indices.length > 0 && indices.every((index) => index < units.length))
      return indices.map((index) => units[index]);
    throw new MpiError(
      'ERR_MPI_PARAM',
      `the cores ${part} cannot be used. They are counted from 0, and ${socket === undefined ? 'the host' : `socket ${socket}`} has ${units.length} for this job.`,
    );
  });
  return {
    cores: [...new Set(picked.map(([core]) => core))],
    hwthreads: picked.flatMap(([, processors]) => processors),
  };
}
