import { FRAMEWORKS, suggest } from '@tsmpi/component';
import type { Framework } from '@tsmpi/component';
import { UsageError } from '../usage-error.ts';

export interface Kind {
  /** What one of the framework's components is called. */
  readonly noun: string;
  /** The page of the manual that explains how to write one. */
  readonly page: string;
  /** The flags with which a job uses the component of this name. */
  flags(name: string): string;
}

function chosenBy(parameter: string): Kind['flags'] {
  return (name) => `--mca ${parameter} ${name}`;
}

export const KINDS: Readonly<Record<Framework, Kind>> = {
  btl: { noun: 'transport', page: 'writing-a-transport.md', flags: chosenBy('btl') },
  rendezvous: {
    noun: 'rendezvous protocol',
    page: 'writing-a-protocol.md',
    flags: chosenBy('rendezvous'),
  },
  coll: {
    noun: 'collective algorithm',
    page: 'writing-an-algorithm.md',
    flags: chosenBy('coll_allgather_algorithm'),
  },
  rcache: {
    noun: 'registration cache policy',
    page: 'writing-a-policy.md',
    flags: chosenBy('rcache'),
  },
  progress: { noun: 'progress engine', page: 'writing-a-policy.md', flags: chosenBy('progress') },
  placement: { noun: 'placement', page: 'writing-a-policy.md', flags: chosenBy('placement') },
  transparent: {
    noun: 'component for transparent overlap',
    page: 'writing-a-policy.md',
    flags: () => '--mca transparent on',
  },
  osc: { noun: 'one-sided component', page: 'writing-an-osc.md', flags: chosenBy('osc') },
};

const ALIASES = new Map<string, Framework>([
  ['transport', 'btl'],
  ['protocol', 'rendezvous'],
  ['algorithm', 'coll'],
  ['cache', 'rcache'],
]);

export function parseFramework(word: string): Framework {
  const name = word.toLowerCase();
  const framework = FRAMEWORKS.find((known) => known === name) ?? ALIASES.get(name);
  if (framework) return framework;
  const hint = suggest(
    name,
    [...FRAMEWORKS, ...ALIASES.keys()],
    `The frameworks are ${FRAMEWORKS.join(', ')}.`,
  );
  throw new UsageError(`there is no framework "${word}". ${hint}`);
}
