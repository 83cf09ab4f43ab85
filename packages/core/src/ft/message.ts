/** The messages of fault tolerance, which travel as JSON. */
import {
  integerIn,
  isBoolean,
  isIndex,
  isText,
  listOf,
  objectWith,
  optional,
  parseChecked,
} from '@tsmpi/component/internal';
import { Vote } from './agreement.ts';
import type { Ballot, Proposal } from './agreements.ts';

/** Without a ballot, it revokes the communicator. */
export interface Message {
  readonly key: string;
  readonly ballot?: Ballot;
}

const isMessage = objectWith<Message>({
  key: (key) => isText(key) && /^-?\d{1,10}\/-?\d{1,10}$/.test(key),
  ballot: optional(
    objectWith<Ballot>({
      from: isIndex,
      number: integerIn(0),
      vote: (vote) => vote === Vote.Value || vote === Vote.Decision,
      proposal: objectWith<Proposal>({ flag: isBoolean, context: isIndex, gone: listOf(isIndex) }),
    }),
  ),
});

/** Undefined if it is damaged. `peer` is the world rank that has sent it. */
export function parseMessage(text: string, peer: number): Message | undefined {
  const message = parseChecked(text, isMessage);
  if (message?.ballot) return message.ballot.from === peer ? message : undefined;
  // A ballot under a damaged name must not pass for a revocation.
  return message && Object.keys(message).length === 1 ? message : undefined;
}
