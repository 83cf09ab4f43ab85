import { formatBytes } from '@tsmpi/component';
import { alignColumns } from '../table.ts';
import { BENCHMARKS } from './benchmarks.ts';
import { labelOf } from './report.ts';
import type { Result, StackReport } from './report.ts';

/** One benchmark's results, with a row for each size and a column for each stack. */
export interface ResultTable {
  readonly title: string;
  readonly summary: string;
  readonly sizes: readonly number[];
  readonly columns: readonly { readonly label: string; readonly results: readonly Result[] }[];
}

function titleOf({ benchmark, ranks, uses }: Result): string {
  const reuse = uses === undefined ? '' : `, ${uses} ${uses === 1 ? 'use' : 'uses'}`;
  return `${benchmark} on ${ranks} ranks${reuse}`;
}

export function resultTablesOf(reports: readonly StackReport[]): ResultTable[] {
  return [...new Set(reports[0].results.map(titleOf))].map((title) => {
    const columns = reports.map(({ params, results }) => ({
      label: labelOf(params),
      results: results
        .filter((result) => titleOf(result) === title)
        .sort((one, other) => one.bytes - other.bytes),
    }));
    const [{ results }] = columns;
    const { summary } = BENCHMARKS[results[0].benchmark];
    return { title, summary, sizes: results.map(({ bytes }) => bytes), columns };
  });
}

/** The table's header and rows as text, with times in µs. */
export function cellsOf({ sizes, columns }: ResultTable): string[][] {
  const compares = columns.length > 1;
  const hasRate = columns[0].results[0].megabytesPerSecond !== undefined;
  const rows = sizes.map((bytes, row) => {
    const times = columns.map(({ results }) => results[row].microseconds);
    const rate = columns[0].results[row].megabytesPerSecond?.toFixed(0) ?? '';
    const fastest = columns[times.indexOf(Math.min(...times))].label;
    return [formatBytes(bytes), ...times.map((time) => time.toFixed(2)), compares ? fastest : rate];
  });
  const labels = columns.map(({ label }) => `${label}, µs`);
  return [['size', ...labels, compares ? 'fastest' : hasRate ? 'MB/s' : ''], ...rows];
}

export function describeResults(reports: readonly StackReport[]): string {
  const tables = resultTablesOf(reports).map((table) =>
    [`${table.title}: ${table.summary}`, ...alignColumns(cellsOf(table), 'right')].join('\n'),
  );
  const effective = reports.flatMap(({ params, effectiveMegabytesPerSecond: rate }) =>
    rate ? `effective bandwidth, ${labelOf(params)}: ${rate.toFixed(0)} MB/s` : [],
  );
  return [...tables, effective.join('\n')].join('\n\n').trimEnd();
}
