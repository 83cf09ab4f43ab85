/** Finds the job's hosts, and reads the limits and settings of each. */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { hostname, networkInterfaces } from 'node:os';
import { parseCpuList } from '@tsmpi/component';
import { locality } from '@tsmpi/core/internal';
import { addedComponents } from '@tsmpi/core/rank-process';
import type { Exchange } from './exchange.ts';
import type { Host, Limits, NetworkInterface } from './records.ts';
import { describeStack } from './transports.ts';

export interface Survey {
  /** The first rank of each host, which runs its trials. */
  readonly leaders: readonly number[];
  /** On a leader: the processors of all its host's ranks. */
  readonly processors: readonly number[];
  /** Empty except on rank 0. */
  readonly hosts: readonly Host[];
}

interface Group {
  readonly leader: number;
  ranks: number;
  /** The distinct lists of processors that its ranks have. */
  readonly cores: string[];
}

function readNumber(path: string): number | undefined {
  try {
    return Number(readFileSync(path, 'utf8'));
  } catch {
    return undefined;
  }
}

function readLimits(): Limits {
  const text = readFileSync('/proc/self/limits', 'utf8');
  const soft = (name: string): number | undefined => {
    const digits = new RegExp(`^Max ${name} +(\\d+)`, 'm').exec(text)?.[1];
    return digits === undefined ? undefined : Number(digits);
  };
  return {
    lockedBytes: soft('locked memory'),
    openFiles: soft('open files'),
    fileBytes: soft('file size'),
    addressBytes: soft('address space'),
  };
}

function readInterfaces(): NetworkInterface[] {
  return Object.entries(networkInterfaces())
    .map(([name, entries = []]) => ({
      name,
      addresses: entries.flatMap(({ cidr, internal }) =>
        cidr && !internal && !cidr.startsWith('fe80:') ? [cidr] : [],
      ),
      mtu: readNumber(`/sys/class/net/${name}/mtu`),
    }))
    .filter(({ addresses }) => addresses.length > 0);
}

function describeHost(ranks: number, machine: string): Host {
  const manifest = createRequire(import.meta.url)('@tsmpi/cli/package.json') as { version: string };
  return {
    name: hostname(),
    ranks,
    machine,
    node: process.version,
    tsmpi: manifest.version,
    limits: readLimits(),
    ptraceScope: readNumber('/proc/sys/kernel/yama/ptrace_scope'),
    interfaces: readInterfaces(),
    ...describeStack(addedComponents()),
  };
}

/** Containers and network namespaces may share a host name. Each then gets its first rank too. */
function withDistinctNames(hosts: readonly Host[], leaders: readonly number[]): Host[] {
  const counts = new Map<string, number>();
  for (const { name } of hosts) counts.set(name, (counts.get(name) ?? 0) + 1);
  return hosts.map((host, index) =>
    counts.get(host.name) === 1 ? host : { ...host, name: `${host.name}#${leaders[index]}` },
  );
}

export function survey(exchange: Exchange): Survey {
  const own = locality();
  const localityOf = exchange.share(own);
  const groups = exchange.broadcast(() => {
    const found = new Map<string, Group>();
    for (let rank = 0; rank < exchange.size; rank++) {
      const { machine, container, cores } = localityOf(rank);
      const group = found.get(`${machine}/${container}`) ?? { leader: rank, ranks: 0, cores: [] };
      found.set(`${machine}/${container}`, group);
      group.ranks++;
      if (!group.cores.includes(cores)) group.cores.push(cores);
    }
    return [...found.values()];
  });
  const leaders = groups.map(({ leader }) => leader);
  const led = groups.find(({ leader }) => leader === exchange.rank);
  const hostOf = exchange.share(led && describeHost(led.ranks, `${own.machine}/${own.network}`));
  return {
    leaders,
    processors: [...new Set(led?.cores.flatMap((list) => parseCpuList(list) ?? []))],
    hosts: exchange.rank === 0 ? withDistinctNames(leaders.map(hostOf), leaders) : [],
  };
}
