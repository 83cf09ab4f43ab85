import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { placementParameters } from '@tsmpi/component';
import { findSources } from '@tsmpi/core/internal';
import { readTopology } from '@tsmpi/placement';
import type { JobFlags } from '../flags.ts';
import { parameterVariable } from '../program.ts';

function processorsIn(root: string): number[] {
  const folder = join(root, 'cpu');
  const numbers = (existsSync(folder) ? readdirSync(folder) : [])
    .flatMap((name) => /^cpu(\d+)$/.exec(name)?.[1] ?? [])
    .map(Number);
  return numbers.length > 0 ? numbers : [...Array(availableParallelism()).keys()];
}

/** How many sockets, NUMA nodes, cores or hardware threads this host has. The others are taken to be alike. */
export function countObjects(object: string, flags: JobFlags): number {
  const sources = findSources({}, { ...process.env, ...parameterVariable(flags) });
  const given = sources
    .map(({ values }) => values.placement_topology)
    .find((value) => typeof value === 'string');
  const root = given ?? placementParameters.topology.default;
  const cores = readTopology(root, processorsIn(root));
  if (object === 'core') return cores.length;
  if (object === 'hwthread') return cores.flatMap(({ processors }) => processors).length;
  return new Set(cores.map((core) => (object === 'numa' ? core.node : core.socket))).size;
}
