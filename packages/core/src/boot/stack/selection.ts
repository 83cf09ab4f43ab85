import { FRAMEWORKS, MpiError, componentId, suggest } from '@tsmpi/component';
import type { Component, Framework } from '@tsmpi/component';
import type { Settings } from '../settings/settings.ts';

/** Open MPI's users list this transport by habit. A rank always reaches itself. */
const SELF = 'self';
/** Nor need this one be named: ranks that share a process's connections cannot meet through them. */
const THREADS = 'btl/threads';

/** A protocol in reserve is used only where it is named, and as a fallback. */
export type Standing = 'selected' | 'reserve';

function selectIn(
  framework: Framework,
  all: readonly Component[],
  listed: ReadonlySet<unknown>,
  settings: Settings,
): Map<Component, Standing> {
  const candidates = all.filter((component) => component.framework === framework);
  const { value, origin } = settings.read(framework, {
    type: 'string',
    default: '',
    help: 'The components to use, as "a,b", or those to leave out, as "^a,b". Empty means all.',
  });
  const excludes = String(value).startsWith('^');
  const names = String(value)
    .slice(excludes ? 1 : 0)
    .split(/[,\s]+/)
    .filter(Boolean);

  const known = candidates.map(({ name }) => name);
  for (const name of names) {
    if (known.includes(name) || (framework === 'btl' && name === SELF)) continue;
    const problem = name.startsWith('^')
      ? 'has a ^ inside its list. Put one ^ at the start to leave out all that follow.'
      : `names "${name}", which is no ${framework} component. ${suggest(name, known)}`;
    throw new MpiError('ERR_MPI_PARAM', `the parameter ${framework} (from ${origin}) ${problem}`);
  }
  return new Map(
    candidates.flatMap((component): [Component, Standing][] => {
      const named = names.includes(component.name);
      if (excludes && named) return [];
      const isProtocol = framework === 'rendezvous';
      // A protocol that is here only because another requires it is that one's fallback.
      const implied = (excludes || names.length === 0) && (!isProtocol || listed.has(component));
      if (named || implied || componentId(component) === THREADS) return [[component, 'selected']];
      return isProtocol ? [[component, 'reserve']] : [];
    }),
  );
}

/** This framework changes what a call promises, so its parameter is a switch, and is off. */
function selectTransparent(
  all: readonly Component[],
  settings: Settings,
): Map<Component, Standing> {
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

/** The components to open: those that the frameworks' parameters leave, and what they require. */
export function select(
  components: ReadonlyMap<string, Component>,
  listed: ReadonlySet<unknown>,
  settings: Settings,
): Map<Component, Standing> {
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
        chosen.set(required, required.framework === 'rendezvous' ? 'reserve' : 'selected');
    }
  }
  return chosen;
}
