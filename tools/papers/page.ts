/** All results as one HTML page that loads nothing else. */
import { availableParallelism, cpus } from 'node:os';
import type { Chart, Figure, Method, Outcome, Report } from './paper.ts';

/** These stay distinct with the common kinds of colour blindness. */
const COLORS = ['#999999', '#0072b2', '#e69f00', '#009e73', '#cc79a7', '#56b4e9'];

const STYLE = `
  body { font: 16px/1.45 system-ui, sans-serif; max-width: 58em; margin: 2em auto; padding: 0 1em; color: #222 }
  h2 { margin-top: 2.2em; font-size: 1.25em }
  h3 { font-size: 1em; margin-bottom: 0.4em }
  table { border-collapse: collapse; width: 100% }
  th, td { text-align: left; padding: 0.25em 0.8em 0.25em 0; vertical-align: top }
  .figures { table-layout: fixed }
  .figures tr { border-bottom: 1px solid #ddd }
  .method { font-weight: normal; background: #eee; border-radius: 0.3em; padding: 0.1em 0.5em }
  .problem { color: #b3400c }
  figure { margin: 1em 0 }
  figure table { font-size: 0.85em }
  figure th, figure td { padding: 1px 0.8em 1px 0; white-space: nowrap }
  figure tbody tr:first-child > * { padding-top: 0.6em }
  figure td:last-child { width: 100% }
  .bar { display: inline-block; height: 1em; margin-right: 0.4em; vertical-align: -0.15em }`;

function escape(text: string): string {
  return text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function chartOf({ title, groups }: Chart, method: Method): string {
  const longest = Math.max(...Object.values(groups).flatMap((bars) => Object.values(bars))) || 1;
  const bodies = Object.entries(groups).map(([group, bars]) => {
    const rows = Object.entries(bars).map(([variant, value], index) => {
      const style = `width: ${((88 * value) / longest).toFixed(1)}%; background: ${COLORS[index % COLORS.length]}`;
      const bar = `<span class="bar" style="${style}"></span>${Number(value.toPrecision(3))}`;
      return `<tr><th>${index === 0 ? escape(group) : ''}<td>${escape(variant)}<td>${bar}`;
    });
    return `<tbody>${rows.join('')}</tbody>`;
  });
  const caption = `<figcaption>${escape(title)}, ${method}</figcaption>`;
  return `<figure>${caption}<table>${bodies.join('')}</table></figure>`;
}

function tableOf(figures: readonly Figure[]): string {
  const rows = figures.map(({ what, paper, ours, agrees }) => {
    const remark = agrees ? '' : ' <span class="problem">(disagrees)</span>';
    return `<tr><td>${escape(what)}<td>${escape(paper)}<td>${escape(ours)}${remark}`;
  });
  return `<table class="figures"><tr><td><th>The paper<th>tsmpi${rows.join('')}</table>`;
}

function bodyOf(outcome: Outcome): string {
  if ('skipped' in outcome) return `<p>Skipped, since ${escape(outcome.skipped)}.</p>`;
  if ('failed' in outcome) return `<pre class="problem">Failed: ${escape(outcome.failed)}</pre>`;
  const { figures, chart } = outcome.findings;
  return tableOf(figures) + (chart ? chartOf(chart, outcome.experiment.method) : '');
}

function sectionOf({ name, paper, outcomes }: Report): string {
  const parts = outcomes.map((outcome) => {
    const { setting, method } = outcome.experiment;
    return `<h3>${escape(setting)} <span class="method">${method}</span></h3>${bodyOf(outcome)}`;
  });
  const heading = `<h2>${escape(paper.title)}</h2>`;
  return `<section id="${name}">${heading}${parts.join('\n')}<p>${escape(paper.difference)}</p></section>`;
}

export function pageOf(reports: readonly Report[]): string {
  const machine = `${availableParallelism()} cores of ${cpus().at(0)?.model ?? 'an unknown processor'}`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>tsmpi beside its papers</title>
<style>${STYLE}</style>
<h1>tsmpi beside its papers</h1>
<p>On ${escape(machine)}, with Node ${process.versions.node}.
<b>Measured</b> is the real engine on real cores, perhaps over a link with a rate limit.
<b>Emulated</b> is the real engine, while sleep stands for cores or an adapter that the machine lacks.
<b>Simulated</b> is the real plans in the simulator.</p>
${reports.map(sectionOf).join('\n')}
</html>
`;
}
