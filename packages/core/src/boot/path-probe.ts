/**
 * Tests the transports that can be open and yet reach nobody. The ranks form a ring, and each sends to
 * the next. If the network falls into parts, some step of the ring has to cross between them.
 */
import { messageOf } from '@tsmpi/component';
import type { PathProbe } from '@tsmpi/component';
import { commonTransports } from '@tsmpi/pml/internal';
import type { Modex } from '@tsmpi/pml/internal';
import type { Launcher } from './launch/launcher.ts';
import type { Stack } from './stack/stack.ts';

/** A rank's neighbours in the ring. One is left out if another transport joins the two ranks. */
interface Neighbours {
  source?: number;
  target?: number;
}

/** The ranks that have a probe for the transport, ordered so that neighbours are on different hosts. */
function ringOf(modex: Modex, size: number, transport: string): number[] {
  const ranksOnHost = new Map<number, number>();
  return [...Array(size).keys()]
    .filter((rank) =>
      modex(rank).transports.some(({ name, hasProbe }) => name === transport && hasProbe),
    )
    .map((rank) => {
      const round = ranksOnHost.get(modex(rank).host) ?? 0;
      ranksOnHost.set(modex(rank).host, round + 1);
      return { rank, round };
    })
    .sort((one, other) => one.round - other.round)
    .map(({ rank }) => rank);
}

/** Each rank's neighbours, or undefined if no two would use the transport. */
export function planRing(modex: Modex, size: number, transport: string): Neighbours[] | undefined {
  const ring = ringOf(modex, size, transport);
  const plan = Array.from({ length: size }, (): Neighbours => ({}));
  let isUsed = false;
  ring.forEach((source, index) => {
    const target = ring[(index + 1) % ring.length];
    const [lower, higher] = [Math.min(source, target), Math.max(source, target)];
    if (lower === higher || commonTransports(modex(lower), modex(higher)).at(0)?.name !== transport)
      return;
    [plan[source].target, plan[target].source, isUsed] = [target, source, true];
  });
  return isUsed ? plan : undefined;
}

/** Rank 0 publishes a ring for each transport that is to be tested. Returns their names. */
function agreeOnRings(launcher: Launcher, modex: Modex): string[] {
  const { rank, size } = launcher;
  if (rank === 0) {
    const all = [...Array(size).keys()].flatMap((other) => modex(other).transports);
    const names = new Set(all.filter(({ hasProbe }) => hasProbe).map(({ name }) => name));
    const tested = [...names].filter((name) => {
      const plan = planRing(modex, size, name);
      plan?.forEach((neighbours, other) =>
        launcher.put(`ring-${name}-${other}`, JSON.stringify(neighbours)),
      );
      return plan !== undefined;
    });
    launcher.put('probed', JSON.stringify(tested));
  }
  launcher.fence();
  return JSON.parse(launcher.get(0, 'probed')) as string[];
}

/** Takes part in one transport's test. Returns the first problem that any rank has had, or ''. */
function runProbe(launcher: Launcher, name: string, open: (() => PathProbe) | undefined): string {
  const { rank, size } = launcher;
  const read = <Value>(owner: number, key: string): Value =>
    JSON.parse(launcher.get(owner, key)) as Value;
  const { source, target } = read<Neighbours>(0, `ring-${name}-${rank}`);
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
    const card = peer === undefined ? null : read(peer, `probe-${name}`);
    if (card !== null) attempt(where, () => use(card));
  };

  if (source !== undefined || target !== undefined)
    attempt(`on rank ${rank}`, () => (probe = open?.()));
  launcher.put(`probe-${name}`, JSON.stringify(probe?.card ?? null));
  launcher.fence();
  withCardOf(source, `from rank ${source} to rank ${rank}`, (card) => probe?.accept(card));
  launcher.fence();
  withCardOf(target, `from rank ${rank} to rank ${target}`, (card) => probe?.send(card));
  launcher.put(`problem-${name}`, JSON.stringify(problem));
  launcher.fence();
  probe?.close();

  if (rank === 0) {
    for (let other = 1; other < size; other++) problem ||= read<string>(other, `problem-${name}`);
    launcher.put(`verdict-${name}`, JSON.stringify(problem));
  }
  launcher.fence();
  return read<string>(0, `verdict-${name}`);
}

/** Returns the transports that the job must do without, each with a sentence that says why. */
export function probePaths(
  launcher: Launcher,
  hosts: number,
  modex: Modex,
  stack: Stack,
): Map<string, string> {
  // On one host, all ranks are taken to choose as rank 0 does. That spares most jobs a barrier.
  const mayProbe =
    hosts > 1 ||
    (launcher.size > 1 &&
      commonTransports(modex(0), { ...modex(0), process: undefined }).at(0)?.hasProbe);
  const failures = new Map<string, string>();
  for (const name of mayProbe ? agreeOnRings(launcher, modex) : []) {
    const module = stack.modules('btl').find((transport) => transport.name === name)?.module;
    const problem = runProbe(launcher, name, module?.probe);
    if (problem) failures.set(name, `${name} does not work: ${problem}`);
  }
  return failures;
}
