/**
 * Tests the transports that can be open and yet reach nobody. The ranks form a ring, and each sends to
 * the next. If the network falls into parts, some step of the ring has to cross between them.
 */
import { messageOf, wrap } from '@tsmpi/component';
import type { PathProbe } from '@tsmpi/component';
import { commonTransports } from '@tsmpi/pml/internal';
import type { Modex } from '@tsmpi/pml/internal';
import type { HostMap } from './host-map.ts';
import { allgather } from './launch/gather.ts';
import type { Launcher } from './launch/launcher.ts';
import type { Stack } from './stack/stack.ts';

/** A rank's neighbours in the ring. One is left out if another transport joins the two ranks. */
interface Neighbours {
  source?: number;
  target?: number;
}

/** The names of the transports for which so many consecutive ranks have a probe. */
type Probes = [names: string[], ranks: number][];

function mergeProbes(lists: Probes[]): Probes {
  const merged: Probes = [];
  for (const [names, ranks] of lists.flat()) {
    const last = merged.at(-1);
    if (last?.[0].join() === names.join()) last[1] += ranks;
    else merged.push([names, ranks]);
  }
  return merged;
}

/** Orders the ranks so that neighbours are on different hosts. */
export function ringOf(ranks: readonly number[], hostOf: readonly unknown[]): number[] {
  const ranksOnHost = new Map<unknown, number>();
  return ranks
    .map((rank) => {
      const round = ranksOnHost.get(hostOf[rank]) ?? 0;
      ranksOnHost.set(hostOf[rank], round + 1);
      return { rank, round };
    })
    .sort((one, other) => one.round - other.round)
    .map(({ rank }) => rank);
}

export function neighboursIn(
  ring: readonly number[],
  rank: number,
  modex: Modex,
  transport: string,
): Neighbours {
  const index = ring.indexOf(rank);
  if (index < 0 || ring.length < 2) return {};
  const [source, target] = [index - 1, index + 1].map((position) => {
    const peer = ring[wrap(position, ring.length)];
    const [lower, higher] = [modex(Math.min(rank, peer)), modex(Math.max(rank, peer))];
    return commonTransports(lower, higher).at(0)?.name === transport ? peer : undefined;
  });
  return { source, target };
}

/** The ring of each transport that two ranks or more can test. It is the same on all ranks. */
function agreeOnRings(launcher: Launcher, map: HostMap, modex: Modex): [string, number[]][] {
  const own = modex(launcher.rank).transports.flatMap(({ name, hasProbe }) =>
    hasProbe ? name : [],
  );
  const probes = allgather<Probes>(launcher, 'probes', [[own, 1]], mergeProbes);
  return [...new Set(probes.flatMap(([names]) => names))].flatMap((name) => {
    const ranks = probes
      .flatMap(([names, count]) => Array<boolean>(count).fill(names.includes(name)))
      .flatMap((hasProbe, rank) => (hasProbe ? rank : []));
    return ranks.length > 1 ? [[name, ringOf(ranks, map.hostOf)]] : [];
  });
}

/** Takes part in one transport's test. Returns the first problem that any rank has had, or ''. */
function runProbe(
  launcher: Launcher,
  name: string,
  { source, target }: Neighbours,
  open: (() => PathProbe) | undefined,
): string {
  const { rank } = launcher;
  let probe: PathProbe | undefined;
  let problem = '';
  const attempt = (where: string, action: () => void): void => {
    try {
      action();
    } catch (error) {
      problem ||= `${where}, ${messageOf(error)}`;
    }
  };
  const withCardOf = (
    peer: number | undefined,
    where: string,
    use: (card: unknown) => void,
  ): void => {
    const card: unknown =
      peer === undefined ? null : JSON.parse(launcher.get(peer, `probe-${name}`));
    if (card !== null) attempt(where, () => use(card));
  };

  if (source !== undefined || target !== undefined)
    attempt(`on rank ${rank}`, () => (probe = open?.()));
  launcher.put(`probe-${name}`, JSON.stringify(probe?.card ?? null));
  launcher.fence();
  withCardOf(source, `from rank ${source} to rank ${rank}`, (card) => probe?.accept(card));
  launcher.fence();
  withCardOf(target, `from rank ${rank} to rank ${target}`, (card) => probe?.send(card));
  const first = allgather(launcher, `problem-${name}-`, problem, (all) => all.find(Boolean) ?? '');
  probe?.close();
  return first;
}

/** Returns the transports that the job must do without, each with a sentence that says why. */
export function probePaths(
  launcher: Launcher,
  map: HostMap,
  modex: Modex,
  stack: Stack,
): Map<string, string> {
  // On one host, all ranks are taken to choose as rank 0 does. That spares most jobs a barrier.
  const mayProbe =
    map.hostOf.some((host) => host > 0) ||
    (launcher.size > 1 &&
      commonTransports(modex(0), { ...modex(0), process: undefined }).at(0)?.hasProbe);
  const failures = new Map<string, string>();
  for (const [name, ring] of mayProbe ? agreeOnRings(launcher, map, modex) : []) {
    const module = stack.modules('btl').find((transport) => transport.name === name)?.module;
    const neighbours = neighboursIn(ring, launcher.rank, modex, name);
    const problem = runProbe(launcher, name, neighbours, module?.probe);
    if (problem) failures.set(name, `${name} does not work: ${problem}`);
  }
  return failures;
}
