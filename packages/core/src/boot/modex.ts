import { COLLECTIVES, MpiError, layoutOf } from '@tsmpi/component';
import type { Job, Layout, Link } from '@tsmpi/component';
import { isText, parseChecked, recordOf } from '@tsmpi/component/internal';
import { SELF_LINK, commonTransports, describeDisjoint, isModexEntry } from '@tsmpi/pml/internal';
import type { ModexEntry, Modex, OpenTransport } from '@tsmpi/pml/internal';
import { notice } from '../base/notice.ts';
import { AUTOMATIC } from '../coll/components.ts';
import type { Stack } from './stack/stack.ts';
import type { Launcher } from './launch/launcher.ts';
import type { HostMap } from './host-map.ts';
import { probePaths } from './path-probe.ts';

/**
 * The configuration that must be the same on all ranks. Each key is the name that an error message
 * uses.
 */
export type ConfigDigest = Readonly<Record<string, string>>;

function namesOf(modules: readonly { name: string }[]): string {
  return modules.map(({ name }) => name).join(', ') || 'none';
}

export function algorithmDigest(stack: Stack): ConfigDigest {
  const algorithms = COLLECTIVES.map((collective): [string, string] => {
    const preferred = stack.preferred[collective];
    const setting = preferred === AUTOMATIC ? '' : ` (set to ${preferred})`;
    return [`${collective} algorithms`, namesOf(stack.modules('coll', collective)) + setting];
  });
  // Some parameters are left out. Only rank 0 of a communicator reads a tuning file, and the lists
  // of algorithms already show the effect of the others.
  const parameters = Object.entries(stack.algorithmParams)
    .filter(([name]) => !/^(coll|transparent)$|^coll_.*_(file|algorithm)$/.test(name))
    .map(([name, value]) => `${name}=${String(value)}`);
  return {
    ...Object.fromEntries(algorithms),
    tuner: stack.tuner?.name ?? 'none',
    'transparent collectives': stack.last('transparent') ? 'on' : 'off',
    'collective parameters': parameters.join(', ') || 'unchanged',
  };
}

export function digestOf(stack: Stack): ConfigDigest {
  const protocols = stack.modules('rendezvous');
  return {
    'rendezvous protocols': namesOf(protocols.filter(({ reserve }) => !reserve)),
    'reserve protocols': namesOf(protocols.filter(({ reserve }) => reserve)),
    checks: stack.pml.check ? 'on' : 'off',
    ...algorithmDigest(stack),
  };
}

/** Describes how two named digests differ. Returns an empty string if they are equal. */
export function differences(
  [one, own]: [string, ConfigDigest],
  [other, theirs]: [string, ConfigDigest],
): string {
  return Object.keys(own)
    .filter((what) => own[what] !== theirs[what])
    .map((what) => `${one} has the ${what} ${own[what]}, but ${other} has ${theirs[what]}`)
    .join('; ');
}

export function checkDigest(own: ConfigDigest, first: ConfigDigest, rank: number): void {
  const differing = differences([`rank ${rank}`, own], ['rank 0', first]);
  if (!differing) return;
  throw new MpiError(
    'ERR_MPI_INIT',
    `the ranks' stacks differ: ${differing}. Give all the same components and parameters.`,
  );
}

function refuse(what: string): never {
  throw new MpiError('ERR_MPI_INIT', `the launcher has delivered a damaged ${what}.`);
}

export function parseEntry(text: string, rank: number): ModexEntry {
  return parseChecked(text, isModexEntry) ?? refuse(`address of rank ${rank}`);
}

export function parseDigest(text: string): ConfigDigest {
  return parseChecked(text, recordOf(isText)) ?? refuse("summary of rank 0's stack");
}

/** The best link between two ranks. `lower` must not be greater than `higher`. */
function linkBetween(modex: Modex, lower: number, higher: number): Link {
  if (lower === higher) return SELF_LINK;
  const best = commonTransports(modex(lower), modex(higher)).at(0);
  if (!best) throw new MpiError('ERR_MPI_INIT', `${describeDisjoint(modex, [lower, higher])}.`);
  return best.link;
}

/** Takes the typical links from two pairs of ranks: one within a host, and one across hosts. */
export function typicalLayout(modex: Modex, { hostOf, ranksPerCore }: HostMap): Layout {
  const { hosts } = layoutOf({ near: SELF_LINK, far: SELF_LINK, ranksPerCore }, hostOf);
  const local = hosts.find(({ length }) => length > 1) ?? hosts[0];
  const near = linkBetween(modex, local[0], local[local.length - 1]);
  const far = hosts.length > 1 ? linkBetween(modex, 0, hosts[1][0]) : near;
  const { communicationCores } = modex(0);
  return layoutOf({ near, far, ranksPerCore, communicationCores }, hostOf);
}

/** Removes from every entry the transports that have failed their probes. */
function without(failures: ReadonlyMap<string, string>, modex: Modex): Modex {
  return (rank) => ({
    ...modex(rank),
    transports: modex(rank).transports.filter(({ name }) => !failures.has(name)),
    remarks: [...failures.values()].join('; '),
  });
}

/**
 * The exchange of addresses. Publishes this rank's entry, and checks its configuration against rank
 * 0's. Other ranks' entries are fetched on first use. `layout` is the same on all ranks, so all of
 * them choose the same algorithms.
 */
export function runModex(
  launcher: Launcher,
  job: Job,
  map: HostMap,
  stack: Stack,
  { communicationCores, spawnedInto }: Pick<ModexEntry, 'communicationCores' | 'spawnedInto'>,
): { modex: Modex; layout: Layout; transports: OpenTransport[] } {
  const own: ModexEntry = {
    host: job.host,
    process: job.threads?.process,
    communicationCores,
    spawnedInto,
    remarks: stack.modules('btl').some(({ module }) => module.reaches === 'any')
      ? undefined
      : stack.whyUnavailable('btl'),
    transports: stack.modules('btl').map(({ name, module: { reaches, link, card, probe } }) => ({
      name,
      reaches,
      link,
      card,
      hasProbe: probe && true,
    })),
  };
  const digest = digestOf(stack);
  launcher.put('contact', JSON.stringify(own));
  if (launcher.rank === 0) launcher.put('terms', JSON.stringify(digest));
  launcher.fence();

  const entries = new Map([[launcher.rank, own]]);
  const published: Modex = (rank) => {
    const entry = entries.get(rank) ?? parseEntry(launcher.get(rank, 'contact'), rank);
    entries.set(rank, entry);
    return entry;
  };
  checkDigest(digest, parseDigest(launcher.get(0, 'terms')), launcher.rank);
  const failures = probePaths(launcher, map, published, stack);
  const modex = failures.size > 0 ? without(failures, published) : published;
  linkBetween(modex, 0, launcher.rank);
  const layout = typicalLayout(modex, map);
  if (failures.size > 0 && launcher.rank === 0) {
    const others = modex(0).transports.filter(({ reaches }) => reaches === 'any');
    notice(`${[...failures.values()].join('; ')}. The job uses ${namesOf(others)} instead.`);
  }
  return {
    modex,
    layout,
    transports: stack.modules('btl').filter(({ name }) => !failures.has(name)),
  };
}
