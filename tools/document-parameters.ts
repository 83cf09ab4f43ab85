/** Writes `docs/parameters.md` from the components' own descriptions of their parameters. */
import { SOLO_JOB, formatParameter } from '@tsmpi/component';
import type { Parameter } from '@tsmpi/component';
import { Settings, Stack } from '@tsmpi/core/internal';
import { defaultComponents } from '@tsmpi/defaults';
import { keepGenerated } from './generated.ts';

const INTRODUCTION = `# Parameters

[The command](command.md#parameters) says how to set them, and \`tsmpi info\` shows their present values.
\`npm run generate\` makes this page from the components.
`;

function describe(parameter: Parameter): string {
  const choices = parameter.type === 'string' ? parameter.choices?.filter(Boolean) : undefined;
  const list = choices ? ` One of ${choices.map((choice) => `\`${choice}\``).join(', ')}.` : '';
  return `${parameter.help}${list}`.replace(/[|*<]/g, '\\$&');
}

const settings = new Settings([]);
new Stack(defaultComponents, settings, SOLO_JOB);

const groups = new Map<string, string[]>();
for (const name of [...settings.known.keys()].sort()) {
  const { parameter } = settings.known.get(name)!;
  const [group] = name.split('_');
  const row = `| \`${name}\` | ${formatParameter(parameter, parameter.default)} | ${describe(parameter)} |`;
  groups.set(group, [...(groups.get(group) ?? []), row]);
}
const sections = [...groups].map(
  ([group, rows]) =>
    `## ${group}\n\n| Name | Default | Meaning |\n| --- | --- | --- |\n${rows.join('\n')}\n`,
);
keepGenerated('docs/parameters.md', [INTRODUCTION, ...sections].join('\n'));
