import { FRAMEWORKS, componentId, formatParameter } from '@tsmpi/component';
import { parameterName, prefixOf } from '@tsmpi/core/internal';
import type { Entry, Setting } from '@tsmpi/core/internal';
import type { StackFlags } from './flags.ts';
import { openStack } from './stack.ts';
import { alignColumns } from './table.ts';

/** Says why a component is not in use, or is used only as a fallback. */
function remarkOn(entry: Entry): string | undefined {
  if (entry.state === 'unavailable') return `unavailable: ${entry.reason}`;
  if (entry.state === 'unselected') return `left out by the parameter ${entry.component.framework}`;
  return entry.reserve ? 'in reserve: used where it is named, and as a fallback' : undefined;
}

function componentLines(entries: readonly Entry[]): string[] {
  return alignColumns(
    entries.flatMap((entry) => {
      const row = [componentId(entry.component), entry.component.summary];
      const remark = remarkOn(entry);
      return remark ? [row, ['', `(${remark})`]] : [row];
    }),
  );
}

function parameterLines(settings: readonly Setting[]): string[] {
  return settings.flatMap(({ name, parameter, value, origin }) => {
    const shown = (given: Setting['value']): string => formatParameter(parameter, given) || '""';
    const source =
      origin === 'default' ? origin : `from ${origin}; default ${shown(parameter.default)}`;
    const choices =
      parameter.type === 'string' && parameter.choices
        ? ` One of: ${parameter.choices.join(', ')}.`
        : '';
    return [`${name} = ${shown(value)} (${source})`, `    ${parameter.help}${choices}`];
  });
}

/** Describes the stack that a rank would have here, as text or as JSON. */
export async function info(flags: StackFlags, json: boolean): Promise<string> {
  const { stack, settings } = await openStack(flags);
  const entries = FRAMEWORKS.flatMap((framework) =>
    stack.entries.filter(({ component }) => component.framework === framework),
  );
  const parameters = [...settings.known.values()].sort((one, other) =>
    one.name < other.name ? -1 : 1,
  );

  if (json) {
    const components = entries.map((entry) => ({
      id: componentId(entry.component),
      summary: entry.component.summary,
      state: entry.state === 'open' && entry.reserve ? 'reserve' : entry.state,
      reason: entry.state === 'unavailable' ? entry.reason : undefined,
      parameters: Object.keys(entry.component.parameters).map((key) =>
        parameterName(prefixOf(entry.component), key),
      ),
    }));
    const described = parameters.map(({ name, parameter, value, origin }) => ({
      name,
      value,
      origin,
      ...parameter,
    }));
    return JSON.stringify({ components, parameters: described }, undefined, 2);
  }
  const section = (title: string, lines: string[]): string => [title, ...lines].join('\n  ');
  return `${section('Components', componentLines(entries))}\n\n${section('Parameters', parameterLines(parameters))}`;
}
