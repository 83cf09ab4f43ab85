import { FRAMEWORKS, MpiError, componentId, suggest } from '@tsmpi/component';
import type { Component, Framework } from '@tsmpi/component';
import { counterpartsOf, isIgnoredComponent } from '../settings/open-mpi.ts';
import type { Settings } from '../settings/settings.ts';

/**
 * Selected even when not named: ranks that share one process's connections cannot reach each other
 * through them.
 */
const THREADS = 'btl/threads';

/**
 * A fallback-only protocol is never chosen by cost. It is used as a fallback, or where a rule names
 * it.
 */
export type Selection = 'selected' | 'fallbackOnly';

function selectIn(
  framework: Framework,
  all: readonly Component[],
  listed: ReadonlySet<unknown>,
  settings: Settings,
): Map<Component, Selection> {
  const candidates = all.filter((component) => component.framework === framework);
  const { value, origin } = settings.read(framework, {
    type: 'string',
    default: '',
    help: 'The components to use, as "a,b", or those to leave out, as "^a,b". Empty means all.',
  });
  const excludes = String(value).startsWith('^');
  const known = candidates.map(({ name }) => name);
  const given = String(value)
    .slice(excludes ? 1 : 0)
    .split(/[,\s]+/)
    .filter(
      (name) => name !== '' && (known.includes(name) || !isIgnoredComponent(framework, name)),
    );

  const names = given.flatMap((name) =>
    known.includes(name) ? name : counterpartsOf(framework, name, excludes),
  );
  for (const name of names) {
    if (known.includes(name)) continue;
    const problem = name.startsWith('^')
      ? 'has a ^ inside its list. Put one ^ at the start to leave out all that follow.'
      : `names "${name}", which is no ${framework} component. ${suggest(name, known)}`;
    throw new MpiError('ERR_MPI_PARAM', `the parameter ${framework} (from ${origin}) ${problem}`);
  }
  return new Map(
    candidates.flatMap((component): [Component, Selection][] => {
      const named = names.includes(component.name);
      if (excludes && named) return [];
      const isProtocol = framework === 'rendezvous';
      // A protocol that is in the stack only because another requires it is fallback-only.
      const implied = (excludes || given.length === 0) && (!isProtocol || listed.has(component));
      if (named || implied || componentId(component) === THREADS) return [[component, 'selected']];
      return isProtocol ? [[component, 'fallbackOnly']] : [];
    }),
  );
}

/**
 * This framework changes what a call guarantees, so its parameter is a switch that is off by
 * default.
 */
function selectTransparent(
  all: readonly Component[],
  settings: Settings,
): Map<Component, Selection> {
  const { value, origin } = settings.read('transparent', {
    type: 'boolean',
    default: false,
    help: 'Lets large blocking collectives return early. Call mpi.settle(array) before a system call uses their arrays.',
  });
  const component = all.findLast(({ framework }) => framework === 'transparent');
  if (value && !component)
    throw new MpiError(
      'ERR_MPI_PARAM',
      `the parameter transparent (from ${origin}) is on, but the stack lacks @tsmpi/transparent.`,
    );
  return new Map(value && component ? [[component, 'selected']] : []);
}

/**
 * The components to open: those that the frameworks' parameters select, and all that they require.
 */
export function select(
  components: ReadonlyMap<string, Component>,
  listed: ReadonlySet<unknown>,
  settings: Settings,
): Map<Component, Selection> {
  const all = [...components.values()];
  const chosen = new Map(
    FRAMEWORKS.flatMap((framework) => [
      ...(framework === 'transparent'
        ? selectTransparent(all, settings)
        : selectIn(framework, all, listed, settings)),
    ]),
  );
  for (const { requires } of chosen.keys()) {
    for (const required of requires.map((other) => components.get(componentId(other)) ?? other)) {
      if (!chosen.has(required))
        chosen.set(required, required.framework === 'rendezvous' ? 'fallbackOnly' : 'selected');
    }
  }
  return chosen;
}
