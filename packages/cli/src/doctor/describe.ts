/** The report as text. Its length does not grow with the cluster, except where hosts differ. */
import { alignColumns } from '../table.ts';
import { formatCount, formatFigure, formatLimit, formatList, formatPair } from './format.ts';
import { groupBy } from './group-by.ts';
import { slowerRate } from './link-findings.ts';
import type { Host } from './records.ts';
import type { Report } from './report.ts';
import { isWithinHost } from './results.ts';
import type { Failure, Result, Success } from './results.ts';

/** For each kind of row. */
const MAX_ROWS = 10;

function capped(rows: readonly string[][], more: string): string[][] {
  if (rows.length <= MAX_ROWS) return [...rows];
  return [...rows.slice(0, MAX_ROWS), [`and ${rows.length - MAX_ROWS} ${more}; --json lists all`]];
}

function hostLines(hosts: readonly Host[]): string[] {
  const cellsOf = ({ ranks, node, tsmpi, limits, ptraceScope }: Host): string[] => [
    ...[`${ranks}`, node, tsmpi, formatLimit(limits.lockedBytes)],
    `${limits.openFiles ?? 'unlimited'}`,
    ...[formatLimit(limits.fileBytes), formatLimit(limits.addressBytes), `${ptraceScope ?? '-'}`],
  ];
  const rows = groupBy(hosts, (host) => cellsOf(host).join()).map(([, group]) => [
    formatList(group.map(({ name }) => name)),
    ...cellsOf(group[0]),
  ]);
  return alignColumns([
    [
      '',
      'ranks',
      'Node',
      'tsmpi',
      'locked',
      'open files',
      'file size',
      'address space',
      'ptrace scope',
    ],
    ...capped(rows, 'more kinds'),
  ]);
}

function interfaceLines(hosts: readonly Host[]): string[] {
  const rows = hosts.map(({ name, interfaces }) => [
    name,
    interfaces.map((each) => [each.name, ...each.addresses].join(' ')).join(', ') ||
      'only loopback',
  ]);
  return alignColumns(capped(rows, 'more hosts'));
}

function successRows(results: readonly Success[]): string[][] {
  const ordered =
    results.length > MAX_ROWS
      ? results.toSorted((one, other) => slowerRate(one) - slowerRate(other))
      : results;
  const rows = ordered.map(({ hosts, microseconds, megabytesPerSecond, rails }) => [
    formatPair(hosts),
    `${formatFigure(microseconds)} us`,
    `${megabytesPerSecond.map(formatFigure).join(' and ')} MB/s${rails > 1 ? ` on ${rails} rails` : ''}`,
  ]);
  return capped(rows, 'faster ones');
}

function transportLines(results: readonly Result[]): string[] {
  const working = results.filter((result) => result.state === 'works');
  const failed = results.filter((result): result is Failure => result.state !== 'works');
  const failures = groupBy(failed, ({ state, reason }) => `${state}: ${reason}`).map(
    ([text, group]) => [`${formatList(group.map(({ hosts }) => formatPair(hosts)))}  ${text}`],
  );
  return alignColumns([
    ...successRows(working.filter(isWithinHost)),
    ...successRows(working.filter((result) => !isWithinHost(result))),
    ...capped(failures, 'more failures'),
  ]);
}

function untestedLines({ untested, hosts }: Report): string[] {
  const all = (hosts.length * (hosts.length - 1)) / 2;
  return untested.map(({ transport, hosts: within, pairs }) => {
    const parts = [
      within > 0 && `within ${within} of ${formatCount(hosts.length, 'host')}`,
      pairs > 0 && `between ${pairs} of ${formatCount(all, 'pair')} of hosts`,
    ];
    return `${transport}: ${parts.filter(Boolean).join(', and ')}`;
  });
}

function conclusion({ verdict, results, untested }: Report): string {
  const working = results.filter((result) => result.state === 'works');
  const megabytes = working.reduce((sum, { checkedBytes }) => sum + checkedBytes, 0) / 1e6;
  const sentence = {
    healthy: 'No error was found.',
    faulty: 'Jobs on these hosts are not safe to run: see the errors above.',
    inconclusive: 'The time ran out before all hosts were shown to talk.',
  }[verdict];
  const advice = untested.length > 0 ? ' A longer --time tests the rest.' : '';
  return `${formatCount(working.length, 'trial')} passed, with ${formatFigure(megabytes)} MB checked. ${sentence}${advice}`;
}

export function describeReport(report: Report): string {
  const { hosts, results, findings } = report;
  const sections: [string, string[]][] = [
    ['Hosts', hostLines(hosts)],
    ['Interfaces', interfaceLines(hosts)],
    ...groupBy(results, ({ transport }) => transport).map(([name, group]): [string, string[]] => [
      `Transport ${name}`,
      transportLines(group),
    ]),
    ['Not tested', untestedLines(report)],
    [
      'Findings',
      findings.flatMap(({ severity, problem, cure }) => [`${severity}: ${problem}`, `  ${cure}`]),
    ],
  ];
  const texts = sections
    .filter(([, lines]) => lines.length > 0)
    .map(([title, lines]) => [title, ...lines].join('\n  '));
  return [...texts, conclusion(report)].join('\n\n');
}
