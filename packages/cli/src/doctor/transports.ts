/** Gets at a stack's transports one at a time. */
import { SOLO_JOB, formatParameter, messageOf } from '@tsmpi/component';
import type { Component } from '@tsmpi/component';
import {
  Settings,
  Stack,
  buildRegistry,
  configuredComponents,
  findSources,
  parameterName,
  prefixOf,
} from '@tsmpi/core/internal';
import { defaultComponents } from '@tsmpi/defaults';
import type { StackFacts } from './records.ts';

/** The stack's components, with each transport replaced by what `replace` makes of it. */
export function withTransports(
  added: readonly unknown[],
  replace: (transport: Component) => Component,
): Component[] {
  const listed = [...defaultComponents, ...configuredComponents(), ...added] as Component[];
  const transports = [...buildRegistry(listed).values()].filter(
    ({ framework }) => framework === 'btl',
  );
  return [...listed, ...transports.map(replace)];
}

/** A transport that keeps its name and its parameters, and never opens. */
export function closed(transport: Component): Component {
  return { ...transport, open: () => ({ unavailable: 'it is not the one under test' }) };
}

/** Opens no transport, since one may hang or crash as it opens. */
export function describeStack(added: readonly unknown[]): StackFacts {
  try {
    const settings = new Settings(findSources({}));
    const { entries } = new Stack(withTransports(added, closed), settings, SOLO_JOB);
    const transports = entries
      .filter(({ component, state }) => component.framework === 'btl' && state !== 'unselected')
      .map(({ component }): [string, string[]] => [
        component.name,
        Object.keys(component.parameters).map((key) => parameterName(prefixOf(component), key)),
      ]);
    const parameters = [...settings.known.values()]
      .filter(({ parameter, value }) => value !== parameter.default)
      .map(({ name, parameter, value }): [string, string] => [
        name,
        formatParameter(parameter, value),
      ]);
    return {
      transports: Object.fromEntries(transports),
      parameters: Object.fromEntries(parameters),
    };
  } catch (error) {
    return { transports: {}, parameters: {}, problem: messageOf(error) };
  }
}
