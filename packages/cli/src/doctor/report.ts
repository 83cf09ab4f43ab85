/** Everything that the command has found, as `--json` prints it. */
import { hostFindings } from './host-findings.ts';
import { linkFindings } from './link-findings.ts';
import type { Host, Trial } from './records.ts';
import { isWithinHost, resultOf } from './results.ts';
import type { Finding, Result } from './results.ts';
import { mayJoinHosts } from './schedule.ts';

export const EXIT_CODES = { healthy: 0, faulty: 1, inconclusive: 2 } as const;

/** The trials of one transport for which there was no time. */
export interface Untested {
  readonly transport: string;
  readonly hosts: number;
  readonly pairs: number;
}

export interface Report {
  readonly verdict: keyof typeof EXIT_CODES;
  readonly hosts: readonly Host[];
  readonly results: readonly Result[];
  readonly untested: readonly Untested[];
  readonly findings: readonly Finding[];
}

/** Whether trials that have worked lead from the first host to every other. */
function joinsAll(hosts: readonly Host[], results: readonly Result[]): boolean {
  const neighbours = new Map(hosts.map(({ name }): [string, string[]] => [name, []]));
  const working = results.filter(({ state }) => state === 'works');
  for (const { hosts: pair } of working)
    for (const name of pair) neighbours.get(name)?.push(...pair);
  const reached = new Set([hosts[0].name]);
  for (const name of reached) for (const other of neighbours.get(name) ?? []) reached.add(other);
  return working.length > 0 && reached.size === hosts.length;
}

export function reportOf(
  hosts: readonly Host[],
  transports: readonly string[],
  trials: readonly Trial[],
): Report {
  const results = trials
    .toSorted((one, other) => one.pair[0] - other.pair[0] || one.pair[1] - other.pair[1])
    .flatMap((trial) => resultOf(trial, hosts) ?? []);
  const joining = transports.filter((transport) => mayJoinHosts(trials, transport));
  const untested = transports
    .map((transport) => {
      const own = results.filter((result) => result.transport === transport);
      const within = own.filter(isWithinHost).length;
      const pairs = joining.includes(transport) ? (hosts.length * (hosts.length - 1)) / 2 : 0;
      return { transport, hosts: hosts.length - within, pairs: pairs - (own.length - within) };
    })
    .filter((left) => left.hosts + left.pairs > 0);
  const findings = [
    ...hostFindings(hosts, results),
    ...(hosts.every(({ problem }) => problem)
      ? []
      : linkFindings(hosts, results, transports, joining)),
  ].sort((one, other) => one.severity.localeCompare(other.severity));
  const isFaulty = findings.some(({ severity }) => severity === 'error');
  const verdict = isFaulty ? 'faulty' : joinsAll(hosts, results) ? 'healthy' : 'inconclusive';
  return { verdict, hosts, results, untested, findings };
}
