/** Writes results as one self-contained HTML file. */
import { accessSync, constants, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { availableParallelism, cpus } from 'node:os';
import { dirname } from 'node:path';
import { formatBytes, messageOf } from '@tsmpi/component';
import { UsageError } from '../usage-error.ts';
import { cellsOf } from './result-tables.ts';
import type { ResultTable } from './result-tables.ts';

const OPENING = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="tsmpi bench">';
/** The Okabe–Ito palette, whose colours colour-blind readers can tell apart. */
const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#000000'];

const STYLE = `
  body { font: 15px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem; color: #222; background: #fff }
  h2 { margin: 2.5rem 0 0 }
  .charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)); gap: 1rem }
  figure { margin: 0; min-width: 0 }
  details { overflow-x: auto }
  td, th { text-align: right; padding: 0 0.75rem; font-variant-numeric: tabular-nums }`;

/**
 * The page's script, which draws the charts. Sizes are spaced evenly, so that size 0 can be shown.
 */
const SCRIPT = `
  const colours = ${JSON.stringify(COLOURS)};
  const short = (value) => (value == null ? '' : Number(value.toPrecision(3)).toLocaleString('en'));
  for (const figure of document.querySelectorAll('figure')) {
    const { unit, sizes, lines } = JSON.parse(figure.dataset.chart);
    const size = () => ({ width: figure.clientWidth, height: 320 });
    const chart = new uPlot({
      ...size(),
      scales: { x: { time: false }, y: unit === 'µs' ? { distr: 3 } : { range: (_, least, most) => [0, 1.05 * most] } },
      axes: [
        { label: 'size', incrs: [1, 2, 3, 4, 5, 10], space: 70, values: (_, ticks) => ticks.map((at) => sizes[at]) },
        { label: unit, size: 60, values: (_, ticks) => ticks.map(short) },
      ],
      series: [
        { label: 'size', value: (_, at) => sizes[at] ?? '' },
        ...lines.map(({ label }, index) => ({
          label,
          stroke: colours[index % colours.length],
          dash: index < colours.length ? [] : [6, 4],
          width: 2,
          value: (_, value) => short(value),
        })),
      ],
    }, [sizes.map((_, at) => at), ...lines.map(({ values }) => values)], figure);
    new ResizeObserver(() => chart.setSize(size())).observe(figure);
  }`;

function escape(text: string): string {
  return text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function figure({ sizes, columns }: ResultTable, unit: 'µs' | 'MB/s'): string {
  const key = unit === 'µs' ? 'microseconds' : 'megabytesPerSecond';
  if (sizes.length < 2 || columns[0].results[0][key] === undefined) return '';
  const lines = columns.map(({ label, results }) => ({
    label,
    values: results.map((result) => result[key]),
  }));
  const chart = { unit, sizes: sizes.map(formatBytes), lines };
  return `<figure data-chart="${escape(JSON.stringify(chart))}"></figure>`;
}

function section(table: ResultTable): string {
  const rows = cellsOf(table).map((cells, row) => {
    const tag = row === 0 ? 'th' : 'td';
    return `<tr>${cells.map((cell) => `<${tag}>${escape(cell)}</${tag}>`).join('')}</tr>`;
  });
  return `<section>
<h2>${escape(table.title)}</h2>
<p>${escape(table.summary)}</p>
<div class="charts">${figure(table, 'µs')}${figure(table, 'MB/s')}</div>
<details${table.sizes.length < 2 ? ' open' : ''}><summary>Table</summary><table>${rows.join('\n')}</table></details>
</section>`;
}

/** Throws if the path cannot be written, or holds a file that `tsmpi bench` did not write. */
export function checkPagePath(path: string): void {
  let present: string;
  try {
    const exists = existsSync(path);
    present = exists ? readFileSync(path, 'utf8') : '';
    accessSync(exists ? path : dirname(path), constants.W_OK);
  } catch (error) {
    throw new UsageError(`--html ${path} cannot be written (${messageOf(error)}).`);
  }
  if (present !== '' && !present.startsWith(OPENING))
    throw new UsageError(`--html ${path} is some other file. Remove it, or give another name.`);
}

export function writePage(
  path: string,
  resultTables: readonly ResultTable[],
  rounds: number,
): void {
  const library = (name: string): string =>
    readFileSync(createRequire(import.meta.url).resolve(`uplot/dist/${name}`), 'utf8');
  const setting =
    `${new Date().toISOString().slice(0, 10)}, Node ${process.version}, ` +
    `started on ${availableParallelism()} processors of ${cpus().at(0)?.model ?? 'an unknown model'}. ` +
    (rounds > 1 ? `Each figure is the median of ${rounds} jobs.` : 'One job for each stack.');
  const page = `${OPENING}
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>tsmpi bench</title>
<style>${library('uPlot.min.css')}${STYLE}</style>
<h1>tsmpi bench</h1>
<p><code>tsmpi ${escape(process.argv.slice(2).join(' '))}</code><br>${escape(setting)}</p>
${resultTables.map(section).join('\n')}
<script>${library('uPlot.iife.min.js')}</script>
<script>${SCRIPT}</script>
</html>
`;
  writeFileSync(path, page);
}
