import { readFileSync, readlinkSync } from 'node:fs';
import { availableParallelism, hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { currentProcessor } from '../engine/system.ts';
import type { Locality } from './host-map.ts';

/** Reads a system file. Returns an empty string if this system does not have it. */
function attempt(read: () => string): string {
  try {
    return read().trim();
  } catch {
    return '';
  }
}

function readText(...path: string[]): string {
  return attempt(() => readFileSync(join(...path), 'utf8'));
}

/** One control group's CPU quota in cores, under cgroup v1 or v2. */
function quotaOf(root: string, group: string): number {
  const [quota, period] =
    readText(root, group, 'cpu.max').match(/\S+/g) ??
    ['cpu.cfs_quota_us', 'cpu.cfs_period_us'].map((file) => readText(root, 'cpu', group, file));
  return Number(quota) > 0 ? Math.ceil(Number(quota) / Number(period)) : Infinity;
}

/** The smallest CPU quota of a process's control group and its ancestors, in cores. */
export function cpuQuota(cgroups: string, root: string): number {
  const own = /^\d+:(?:[^:]*,)?cpu(?:,[^:]*)?:(.*)$/m.exec(cgroups) ?? /^0::(.*)$/m.exec(cgroups);
  let quota = quotaOf(root, '/');
  for (let group = own?.[1] ?? '/'; group !== dirname(group); group = dirname(group)) {
    quota = Math.min(quota, quotaOf(root, group));
  }
  return quota;
}

function ownQuota(): number {
  return cpuQuota(readText('/proc/self/cgroup'), '/sys/fs/cgroup');
}

/** The cores that this process may use, by its affinity mask and its control group's quota. */
export function usableCores(): number {
  return Math.min(availableParallelism(), ownQuota());
}

export function locality(): Locality {
  const [network, ...spaces] = ['net', 'pid', 'user'].map((kind) =>
    attempt(() => readlinkSync(`/proc/self/ns/${kind}`)).replace(/\D/g, ''),
  );
  const quota = ownQuota();
  return {
    machine: readText('/proc/sys/kernel/random/boot_id') || hostname(),
    container: [hostname(), network, ...spaces, process.getuid?.()].join('/'),
    network,
    cores:
      /^Cpus_allowed_list:\s*(\S+)/m.exec(readText('/proc/self/status'))?.[1] ??
      `0-${availableParallelism() - 1}`,
    processor: currentProcessor(),
    quota: quota < Infinity ? quota : undefined,
  };
}
