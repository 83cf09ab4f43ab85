/** What the trials' results mean for a job, each with its cure. */
import { formatFigure, formatList, formatPair } from './format.ts';
import { groupBy } from './group-by.ts';
import type { Host } from './records.ts';
import { isWithinHost } from './results.ts';
import type { Failure, Finding, Result, Success } from './results.ts';

/** A pair is slow if its rate is below this share of the median pair's. */
const SLOW_SHARE = 1 / 4;

function pairsIn(results: readonly Result[]): string {
  return formatList(results.map(({ hosts }) => formatPair(hosts)));
}

export function slowerRate({ megabytesPerSecond }: Success): number {
  return Math.min(...megabytesPerSecond);
}

function cureFor(failed: readonly Failure[], hosts: readonly Host[]): string {
  const { transport } = failed[0];
  const remote = failed.filter((result) => !isWithinHost(result));
  const hasConnected = ({ reason }: Failure): boolean => /while (sending|receiving)/.test(reason);
  const isCut = !remote.every(hasConnected);
  const parameters = hosts.flatMap((host) => host.transports[transport] ?? []);
  const [interfaces, ports] = ['_if_include', '_port_range'].map((ending) =>
    parameters.find((name) => name.endsWith(ending)),
  );
  return [
    remote.some(hasConnected) &&
      'Short messages pass and longer ones do not: look at the MTU of the interfaces and switches between those hosts.',
    isCut && 'Look at the firewalls and the routes between those hosts.',
    isCut && interfaces && `Set ${interfaces} to a network that joins them.`,
    isCut && ports && `Set ${ports} to ports that are open.`,
    `"--mca btl ^${transport}" does without the transport.`,
  ]
    .filter(Boolean)
    .join(' ');
}

/** A failure is harmless only where a job would choose another transport, which works. */
function failures(hosts: readonly Host[], results: readonly Result[]): Finding[] {
  const byPair = new Map(groupBy(results, (result) => formatPair(result.hosts)));
  const isAvoided = ({ hosts: pair, traits }: Failure): boolean =>
    (byPair.get(formatPair(pair)) ?? []).some(
      (other) => other.state === 'works' && (other.traits?.latency ?? 0) < (traits?.latency ?? 0),
    );
  const failed = results.filter(
    (result): result is Failure => result.state !== 'works' && result.state !== 'unavailable',
  );
  return groupBy(failed, ({ transport, state }) => `${transport} ${state}`).map(([what, group]) =>
    group[0].state === 'corrupts'
      ? {
          severity: 'error',
          problem: `${what} data: ${pairsIn(group)}.`,
          cure: `Run no job with it: use "--mca btl ^${group[0].transport}". Have the adapters, the drivers and the memory of those hosts checked.`,
        }
      : {
          severity: group.every(isAvoided) ? 'warning' : 'error',
          problem: `${what}: ${pairsIn(group)}.`,
          cure: cureFor(group, hosts),
        },
  );
}

/** `within` and `between` count the transports that could join two ranks of one host, and two hosts. */
function disjointPairs(results: readonly Result[], within: number, between: number): Finding[] {
  const disjoint = groupBy(results, ({ hosts }) => formatPair(hosts))
    .filter(([, group]) => group.length === (isWithinHost(group[0]) ? within : between))
    .filter(([, group]) => group.every(({ state }) => state !== 'works'))
    .map(([pair]) => pair);
  if (disjoint.length === 0) return [];
  return [
    {
      severity: 'error',
      problem: `No transport works: ${formatList(disjoint)}.`,
      cure: 'Mend one of the transports, whose reasons are above, or leave out a host of each pair.',
    },
  ];
}

/** A job silently takes a slower transport for a host that lacks the others' best. */
function missingTransports(results: readonly Result[]): Finding[] {
  return groupBy(results.filter(isWithinHost), ({ transport }) => transport).flatMap(
    ([transport, group]): Finding[] => {
      const lacking = group.filter(({ state, traits }) => state === 'unavailable' && !traits);
      if (lacking.length === 0 || lacking.length === group.length) return [];
      const names = formatList(lacking.map(({ hosts }) => hosts[0]));
      const problem = `${transport} is unavailable on ${names}, though other hosts have it.`;
      return [
        {
          severity: 'warning',
          problem,
          cure: 'Its reason is above. Mend that, or leave out those hosts.',
        },
      ];
    },
  );
}

/** Warns of hosts that both open a transport but cannot use it together, as when their partition keys differ. */
function declinedPairs(results: readonly Result[]): Finding[] {
  return groupBy(results, ({ transport }) => transport).flatMap(([transport, group]): Finding[] => {
    const opened = group.filter((result) => isWithinHost(result) && result.traits);
    const names = new Set(opened.map(({ hosts }) => hosts[0]));
    const declined = group.filter(
      (result) =>
        result.state === 'unavailable' &&
        !isWithinHost(result) &&
        result.hosts.every((name) => names.has(name)),
    );
    if (declined.length === 0) return [];
    return [
      {
        severity: 'warning',
        problem: `${transport} opens on both hosts, but does not join them: ${pairsIn(declined)}.`,
        cure: 'Its reason is above. Mend that, or a job uses another transport between them.',
      },
    ];
  });
}

function slowPairs(results: readonly Result[]): Finding[] {
  const working = results.filter(
    (result): result is Success => result.state === 'works' && !isWithinHost(result),
  );
  return groupBy(working, ({ transport }) => transport).flatMap(([transport, group]): Finding[] => {
    const rates = group.flatMap(({ megabytesPerSecond }) => megabytesPerSecond);
    const median = rates.sort((one, other) => one - other)[rates.length >> 1];
    const slow = group.filter((result) => slowerRate(result) < SLOW_SHARE * median);
    if (slow.length === 0) return [];
    return [
      {
        severity: 'warning',
        problem: `${transport} is far below its median of ${formatFigure(median)} MB/s: ${pairsIn(slow)}.`,
        cure: 'Look at the link speed, the cables and the other load of those hosts.',
      },
    ];
  });
}

/** `transports` are all that the stacks list, and `joining` those that may join different hosts. */
export function linkFindings(
  hosts: readonly Host[],
  results: readonly Result[],
  transports: readonly string[],
  joining: readonly string[],
): Finding[] {
  const isApart = hosts.length > 1 && joining.length === 0;
  const apart: Finding = {
    severity: 'error',
    problem: 'No transport of the stack can join different hosts.',
    cure: 'Look at the parameter btl, and at why a transport is unavailable.',
  };
  return [
    ...(isApart ? [apart] : []),
    ...disjointPairs(results, transports.length, joining.length),
    ...failures(hosts, results),
    ...missingTransports(results),
    ...declinedPairs(results),
    ...slowPairs(results),
  ];
}
