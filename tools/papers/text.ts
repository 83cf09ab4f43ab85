/** A paper's results for the terminal. */
import type { Outcome, Report } from './paper.ts';

function linesOf(outcome: Outcome): string[] {
  if ('skipped' in outcome) return [`Skipped, since ${outcome.skipped}.`];
  if ('failed' in outcome) return [`FAILED: ${outcome.failed}`];
  return outcome.findings.figures.flatMap(({ what, paper, ours, agrees }) => [
    what,
    `  paper: ${paper}`,
    `  tsmpi: ${ours} (${outcome.experiment.method})${agrees ? '' : ', which DISAGREES'}`,
  ]);
}

export function textOf({ name, paper, outcomes }: Report): string {
  const sections = outcomes.flatMap((outcome) => [
    `  ${outcome.experiment.setting}`,
    ...linesOf(outcome).map((line) => `    ${line}`),
  ]);
  return [`${name}: ${paper.title}`, ...sections, `  ${paper.difference}`, ''].join('\n');
}
