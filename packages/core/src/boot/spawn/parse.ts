/** Reads an invitation and its answer, as the launcher's name service delivers them. */
import { MpiError, layoutOf } from '@tsmpi/component';
import type { Layout } from '@tsmpi/component';
import {
  integerIn,
  isBoolean,
  isIndex,
  isLink,
  isObject,
  isText,
  listOf,
  objectWith,
  optional,
  parseChecked,
  recordOf,
} from '@tsmpi/component/internal';
import { isModexEntry } from '@tsmpi/pml/internal';
import type { Locality } from '../host-map.ts';
import type { Answer, Contact, Invitation } from './invitation.ts';

/** A list such as `0-3,8`. Its numbers must ascend and have five digits at most, so expanding it is cheap. */
function isCpuList(value: unknown): boolean {
  if (!isText(value) || !/^\d{1,5}(?:[-,]\d{1,5})*$/.test(value)) return false;
  const numbers = value.split(/[-,]/).map(Number);
  return numbers.every((number, at) => at === 0 || number >= numbers[at - 1]);
}

const CONTACT = {
  where: objectWith<Locality>({
    machine: isText,
    container: isText,
    network: optional(isText),
    cores: isCpuList,
    processor: integerIn(-1),
    quota: optional(integerIn(1)),
  }),
  entry: isModexEntry,
};

const hasLayoutFields = objectWith<Layout>({
  near: isLink,
  far: isLink,
  link: isLink,
  ranksPerCore: integerIn(1),
  communicationCores: optional(integerIn(0)),
  hosts: listOf(listOf(isIndex)),
  hostOf: listOf(isIndex, 1),
  mostPerHost: isIndex,
  contiguous: isBoolean,
});

function isLayout(value: unknown): boolean {
  const placesIn = ({ hosts, hostOf, mostPerHost, contiguous }: Layout): string =>
    JSON.stringify([hosts, hostOf, mostPerHost, contiguous]);
  return hasLayoutFields(value) && placesIn(value) === placesIn(layoutOf(value, value.hostOf));
}

const isInvitation = objectWith<Invitation>({
  name: isText,
  program: objectWith<Invitation['program']>({
    path: isText,
    args: listOf(isText),
    components: listOf(isText),
    configured: recordOf(isText),
  }),
  folder: isText,
  environment: recordOf(isText),
  params: isObject,
  digest: recordOf(isText),
  layout: isLayout,
  callers: listOf(objectWith<Invitation['callers'][number]>({ ...CONTACT, member: isIndex }), 1),
  first: isIndex,
  context: isIndex,
});

const isAnswer = objectWith<Answer>({
  first: isIndex,
  contacts: listOf(objectWith<Contact>(CONTACT)),
});

function refuse(what: string): never {
  throw new MpiError('ERR_MPI_SPAWN', `the launcher has delivered a damaged ${what}.`);
}

function hasValidRankNumbers({ callers, first }: Invitation): boolean {
  const members = callers.map(({ member }) => member);
  return new Set(members).size === members.length && members.every((member) => member < first);
}

export function parseInvitation(text: string, name: string): Invitation {
  const invitation = parseChecked(text, isInvitation);
  if (invitation?.name === name && hasValidRankNumbers(invitation)) return invitation;
  return refuse('invitation from the callers of spawn');
}

/** The callers have asked for `size` ranks, with numbers no lower than `first`. */
export function parseAnswer(text: string, first: number, size: number): Answer {
  const answer = parseChecked(text, isAnswer);
  if (answer?.contacts.length === size && answer.first >= first && isIndex(answer.first + size))
    return { first: answer.first, contacts: answer.contacts };
  return refuse('answer from the new ranks');
}
