import { groupsOf } from './topology.ts';
import type { Topology } from './topology.ts';

/** Formats a binding as Open MPI does: "socket 0[core 1[hwt 0-1]]: [../BB][../..]". */
export function describeBinding(topology: Topology, processors: readonly number[]): string {
  const isBound = (processor: number): boolean => processors.includes(processor);
  const names = topology.flatMap((core, index) => {
    const [first, last] = [
      core.processors.findIndex(isBound),
      core.processors.findLastIndex(isBound),
    ];
    if (first < 0) return [];
    return `socket ${core.socket}[core ${index}[hwt ${first}${last > first ? `-${last}` : ''}]]`;
  });
  const picture = groupsOf(topology, 'socket').map((cores) => {
    const marks = cores.map((core) =>
      core.processors.map((cpu) => (isBound(cpu) ? 'B' : '.')).join(''),
    );
    return `[${marks.join('/')}]`;
  });
  return `${names.join(', ')}: ${picture.join('')}`;
}
