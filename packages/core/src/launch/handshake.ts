import { COLLECTIVES, MpiError } from '@tsmpi/component';
import type { Job, Link } from '@tsmpi/component';
import { SELF_LINK, commonTransports, describeDisjoint } from '@tsmpi/pml';
import type { Contact, Directory } from '@tsmpi/pml';
import { AUTOMATIC } from '../stack/stack.ts';
import type { Stack } from '../stack/stack.ts';
import type { Launcher } from './launcher.ts';

/** What all ranks must have alike, by what a message calls it. */
export type Terms = Readonly<Record<string, string>>;

function namesOf(modules: readonly { name: string }[]): string {
  return modules.map(({ name }) => name).join(', ') || 'none';
}

export function algorithmTerms(stack: Stack): Terms {
  return Object.fromEntries(
    COLLECTIVES.map((collective) => {
      const preferred = stack.preferred[collective];
      const setting = preferred === AUTOMATIC ? '' : ` (set to ${preferred})`;
      return [`${collective} algorithms`, namesOf(stack.modules('coll', collective)) + setting];
    }),
  );
}

function termsOf(stack: Stack): Terms {
  const protocols = stack.modules('rendezvous');
  return {
    'rendezvous protocols': namesOf(protocols.filter(({ reserve }) => !reserve)),
    'reserve protocols': namesOf(protocols.filter(({ reserve }) => reserve)),
    ...algorithmTerms(stack),
  };
}

/** Says how the terms of two named parties differ. Empty if they do not. */
export function differences([one, own]: [string, Terms], [other, theirs]: [string, Terms]): string {
  return Object.keys(own)
    .filter((what) => own[what] !== theirs[what])
    .map((what) => `${one} has the ${what} ${own[what]}, but ${other} has ${theirs[what]}`)
    .join('; ');
}

function checkTerms(own: Terms, first: Terms, rank: number): void {
  const differing = differences([`rank ${rank}`, own], ['rank 0', first]);
  if (!differing) return;
  throw new MpiError(
    'ERR_MPI_INIT',
    `the ranks' stacks differ: ${differing}. Give all the same components and parameters.`,
  );
}

/** The best link between a rank and rank 0. */
function linkToFirst(directory: Directory, rank: number): Link {
  if (rank === 0) return SELF_LINK;
  const best = commonTransports(directory(0), directory(rank)).at(0);
  if (!best) throw new MpiError('ERR_MPI_INIT', `${describeDisjoint(directory, [0, rank])}.`);
  return best.link;
}

/**
 * Publishes this rank's contact, and checks its stack against that of rank 0. Other contacts are
 * fetched on first use. `link` is the same on all ranks, so they can choose algorithms by it.
 */
export function handshake(
  launcher: Launcher,
  job: Job,
  stack: Stack,
): { directory: Directory; link: Link } {
  const own: Contact = {
    host: job.host,
    process: job.threads?.process,
    remarks: stack.modules('btl').some(({ module }) => module.reaches === 'any')
      ? undefined
      : stack.absences('btl'),
    transports: stack
      .modules('btl')
      .map(({ name, module: { reaches, link, card } }) => ({ name, reaches, link, card })),
  };
  const terms = termsOf(stack);
  launcher.put('contact', JSON.stringify(own));
  if (launcher.rank === 0) launcher.put('terms', JSON.stringify(terms));
  launcher.fence();

  const contacts = new Map([[launcher.rank, own]]);
  const directory: Directory = (rank) => {
    const contact = contacts.get(rank) ?? (JSON.parse(launcher.get(rank, 'contact')) as Contact);
    contacts.set(rank, contact);
    return contact;
  };
  checkTerms(terms, JSON.parse(launcher.get(0, 'terms')) as Terms, launcher.rank);
  linkToFirst(directory, launcher.rank);
  return { directory, link: linkToFirst(directory, launcher.size - 1) };
}
