import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { parseCpuList } from '@tsmpi/component';

export interface Core {
  /** The core's hardware threads that are in the allowed set. */
  readonly processors: readonly number[];
  readonly node: number;
  readonly socket: number;
}

/** The usable cores, sorted by NUMA node. */
export type Topology = readonly Core[];

/** Returns undefined if `read` throws. A container may hide any file of the topology. */
function attempt<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Reads the topology from sysfs. On a real machine, `root` is /sys/devices/system. */
export function readTopology(root: string, allowed: readonly number[]): Topology {
  const read = (...path: string[]): string =>
    attempt(() => readFileSync(join(root, ...path), 'utf8')) ?? '';
  const nodes = new Map(
    (attempt(() => readdirSync(join(root, 'node'))) ?? [])
      .filter((name) => /^node\d+$/.test(name))
      .flatMap((name) =>
        parseCpuList(read('node', name, 'cpulist')).map((cpu) => [cpu, Number(name.slice(4))]),
      ),
  );

  const unseen = new Set(allowed);
  const cores: Core[] = [];
  for (const cpu of unseen) {
    const fact = (name: string): string => read('cpu', `cpu${cpu}`, 'topology', name);
    const siblings = [cpu, ...parseCpuList(fact('thread_siblings_list'))];
    cores.push({
      processors: siblings.filter((sibling) => unseen.delete(sibling)),
      node: nodes.get(cpu) ?? 0,
      socket: Math.max(Number(fact('physical_package_id')), 0),
    });
  }
  return cores.sort((one, other) => one.node - other.node || one.socket - other.socket);
}

/** The cores of each NUMA node, or of each socket. */
export function groupsOf(topology: Topology, by: 'node' | 'socket'): Core[][] {
  const numbers = new Set(topology.map((core) => core[by]));
  return [...numbers].map((number) => topology.filter((core) => core[by] === number));
}
