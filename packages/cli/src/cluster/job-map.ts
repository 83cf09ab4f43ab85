/** Works out from the flags, the host files and the allocation where each rank runs. */
import type { Application } from '../application.ts';
import type { JobFlags } from '../flags.ts';
import type { Mapping } from '../map-by.ts';
import { mappingOf } from '../program.ts';
import { UsageError } from '../usage-error.ts';
import type { Allocation } from './allocation.ts';
import { assignRanks } from './assign.ts';
import { countObjects } from './count-objects.ts';
import { isThisHost, mergeHosts, parseHostList, readHostFile } from './hosts.ts';
import type { Host } from './hosts.ts';
import { readRankfile } from './rankfile.ts';

/** Where one rank runs, and which of the job's applications it belongs to. */
export interface Place {
  readonly host: string;
  readonly application: number;
}

export interface JobMap {
  readonly places: readonly Place[];
  /** Each rank's cores, if a rankfile gives them. */
  readonly cores?: readonly string[];
}

function ranksPerHost({ object, perObject }: Mapping, flags: JobFlags): number | undefined {
  if (perObject === undefined) return flags.npernode;
  return Math.min(
    flags.npernode ?? Infinity,
    perObject * (object === 'node' ? 1 : countObjects(object, flags)),
  );
}

/** `--host` picks from a host file's hosts. One that it names without slots has those of the file. */
function pickFrom(file: readonly Host[], picked: readonly Host[], path: string): Host[] {
  const listed = mergeHosts(file);
  return picked.map(({ name, slots }) => {
    const host = listed.find((other) => other.name === name);
    if (!host) throw new UsageError(`--host names ${name}, which is not in the host file ${path}.`);
    const isRepeated = picked.filter((other) => other.name === name).length > 1;
    return { ...host, slots: slots ?? (isRepeated ? 1 : host.slots) };
  });
}

/** Applies the flags that set or limit the ranks of a host. */
function withLimits(entries: readonly Host[], mapping: Mapping, flags: JobFlags): Required<Host>[] {
  const perHost = ranksPerHost(mapping, flags);
  const isStrict = flags.nooversubscribe || mapping.modifiers.includes('nooversubscribe');
  const skipsThisHost = flags.nolocal || mapping.modifiers.includes('nolocal');
  const hosts = mergeHosts(entries)
    .filter(({ name, slots }) => slots > 0 && !(skipsThisHost && isThisHost(name)))
    .map(({ name, slots: listed, maxSlots }) => {
      const slots = flags.ppn ?? listed;
      const limit = Math.min(maxSlots, isStrict ? slots : Infinity);
      if (perHost === undefined) return { name, slots: Math.min(slots, limit), maxSlots: limit };
      if (perHost <= limit) return { name, slots: perHost, maxSlots: perHost };
      throw new UsageError(
        `${perHost} ranks for each host do not fit: ${name} takes ${limit} at most.`,
      );
    });
  if (hosts.length === 0) throw new UsageError('no host with a slot is given.');
  return hosts;
}

/** Each rank's application. Without `-n`, one application fills all slots, and each of several has one rank. */
function applicationsByRank(applications: readonly Application[], slots: number): number[] {
  return applications.flatMap(({ ranks }, index) =>
    Array<number>(ranks ?? (applications.length > 1 ? 1 : slots)).fill(index),
  );
}

/** Gives the ranks the hosts of a list in which each has its own entry. */
function inSequence(
  hosts: readonly string[],
  applications: readonly Application[],
  source: string,
): Place[] {
  const byRank = applicationsByRank(applications, hosts.length);
  if (byRank.length > hosts.length)
    throw new UsageError(
      `${source} places ${hosts.length} ranks, but the job has ${byRank.length}.`,
    );
  return byRank.map((application, rank) => ({ host: hosts[rank], application }));
}

/** `defaultSize` is the slots of this host, if nothing names any others. */
export function mapJob(
  applications: readonly Application[],
  flags: JobFlags,
  allocation: Allocation | undefined,
  defaultSize: number,
): JobMap {
  const mapping = mappingOf(flags);
  const { hostfile } = flags;
  const file = hostfile === undefined ? undefined : readHostFile(hostfile);
  const hostsOf = (named: readonly string[] | undefined): readonly Host[] => {
    const picked = named?.flatMap((text) => parseHostList(text));
    if (picked && file) return pickFrom(file, picked, hostfile ?? '');
    return picked ?? file ?? allocation?.hosts ?? [{ name: 'localhost', slots: defaultSize }];
  };

  const rankfile = flags.rankfile ?? mapping.rankfile;
  if (rankfile !== undefined) {
    const entries = readRankfile(rankfile, mergeHosts(hostsOf(flags.host)));
    const places = inSequence(
      entries.map(({ host }) => host),
      applications,
      rankfile,
    );
    return { places, cores: entries.slice(0, places.length).map(({ cores }) => cores) };
  }
  if (mapping.object === 'seq')
    return {
      places: inSequence(
        hostsOf(flags.host).map(({ name }) => name),
        applications,
        '--map-by seq',
      ),
    };

  const byNode = mapping.object === 'node' && mapping.perObject === undefined;
  const isCyclic = flags.rankBy ? flags.rankBy === 'node' : byNode;
  const policy = {
    balances: byNode || mapping.modifiers.includes('span'),
    blockRanks: isCyclic ? 1 : flags.ppn,
  };
  const slotsOf = (hosts: readonly Required<Host>[]): number =>
    hosts.reduce((sum, { slots }) => sum + slots, 0);
  if (!applications.slice(1).some(({ hosts }) => hosts)) {
    const hosts = withLimits(hostsOf(flags.host), mapping, flags);
    const byRank = applicationsByRank(applications, slotsOf(hosts));
    return {
      places: assignRanks(hosts, byRank.length, policy).map((host, rank) => ({
        host,
        application: byRank[rank],
      })),
    };
  }
  let places: Place[] = [];
  for (const [application, { ranks, hosts: named }] of applications.entries()) {
    const hosts = withLimits(hostsOf(named ?? flags.host), mapping, flags);
    const assigned = assignRanks(
      hosts,
      ranks ?? (named ? slotsOf(hosts) : 1),
      policy,
      places.map(({ host }) => host),
    );
    places = places.concat(assigned.map((host) => ({ host, application })));
  }
  return { places };
}
