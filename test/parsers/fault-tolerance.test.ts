/** The messages that revoke a communicator, and the ballots of an agreement. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Group } from '../../packages/core/src/base/group.ts';
import { Agreements } from '../../packages/core/src/ft/agreements.ts';
import type { Proposal } from '../../packages/core/src/ft/agreements.ts';
import { parseMessage } from '../../packages/core/src/ft/message.ts';
import { job } from '../harness/command.ts';
import { changedTypes, damagedJson, fuzz } from '../harness/mutations.ts';

const key = '3/-1234';
const proposal = { flag: true, context: 6, gone: [2] };
const ballot = { from: 1, number: 0, vote: 0, proposal };

test("an agreement whose ballots travel as text gives the flags' and, and the highest context", () => {
  const member = fc.record({
    index: fc.nat(2 ** 31 - 1),
    flag: fc.boolean(),
    context: fc.nat(2 ** 29),
    isGone: fc.boolean(),
  });
  fuzz(fc.uniqueArray(member, { selector: ({ index }) => index, minLength: 1 }), (all) => {
    const members = Int32Array.from(all, ({ index }) => index);
    const living = all.filter(({ isGone }) => !isGone);
    const gone = new Set(all.filter(({ isGone }) => isGone).map(({ index }) => index));
    const wire: [from: number, to: number, text: string][] = [];
    const ranks = new Map<number, Agreements>();
    const agreements = living.map(({ index, flag, context }) => {
      const rank = new Agreements(
        gone,
        (to, sent) => wire.push([index, to, JSON.stringify({ key, ballot: sent })]),
        (from) => expect.unreachable(`a ballot of ${from} has been refused`),
      );
      ranks.set(index, rank);
      return rank.propose(new Group(members, index), flag, context);
    });
    for (const [from, to, text] of wire) {
      const received = parseMessage(text, from)?.ballot ?? expect.unreachable(text);
      ranks.get(to)?.receive(received);
    }
    const expected: Proposal = {
      flag: living.every(({ flag }) => flag),
      context: Math.max(...living.map(({ context }) => context)),
      gone: [...gone],
    };
    for (const { isDecided, value } of agreements)
      expect([isDecided, value]).toEqual([true, expected]);
  });
});

test('a damaged ballot is refused, or leaves a sound proposal', () => {
  fuzz(
    fc.oneof(...[0, 1].map((vote) => damagedJson({ key, ballot: { ...ballot, vote } }))),
    (text) => {
      const message = parseMessage(text, 1);
      expect(changedTypes({ key, ballot }, message)).toEqual([]);
      if (!message?.ballot) return;
      const rank = new Agreements(
        new Set([2]),
        () => {},
        () => {},
      );
      const agreement = rank.propose(new Group(Int32Array.of(0, 1, 2), 0), true, 3);
      rank.receive(message.ballot);
      const { flag, context, gone } = agreement.value;
      expect([typeof flag, context | 0]).toEqual(['boolean', context]);
      expect([0, 1, 2]).toEqual(expect.arrayContaining([...gone]));
    },
  );
});

test('a damaged revocation is refused, or names a communicator', () => {
  expect(parseMessage(JSON.stringify({ key }), 1)).toEqual({ key });
  fuzz(damagedJson({ key }), (text) => {
    const message = parseMessage(text, 1);
    if (message)
      expect(message.key.split('/').map((part) => Number.isInteger(parseInt(part)))).toEqual([
        true,
        true,
      ]);
  });
});

test.each([
  ['no key', {}],
  ['a misspelt ballot', { key, balot: ballot }],
  ['a ballot of null', { key, ballot: null }],
  ["another rank's ballot", { key, ballot: { ...ballot, from: 2 } }],
  ['an unknown vote', { key, ballot: { ...ballot, vote: 2 } }],
  ['no context', { key, ballot: { ...ballot, proposal: { flag: true, gone: [] } } }],
])('a message with %s is refused', (_, message) => {
  expect(parseMessage(JSON.stringify(message), 1)).toBeUndefined();
});

test.each([
  ['without a key', '{}'],
  [
    'that names a rank outside the job',
    `{ key, ballot: { ...ballot, proposal: { ...ballot.proposal, gone: [7] } } }`,
  ],
])('a rank that sends a message %s counts as lost, and the agreement ends', async (_, damaged) => {
  const { code, lines } = await job(
    2,
    `if (world.rank === 1) {
      const { service } = world.state.engine.faults;
      const send = service.send.bind(service);
      service.send = (to, { key, ballot }) => send(to, ${damaged});
    }
    const flag = world.agree(world.rank === 0);
    if (world.rank === 0) console.log(flag, world.failed());`,
    ['--with-ft', 'ulfm'],
    { limitMs: 20_000 },
  );
  expect({ code, lines }).toEqual({ code: 0, lines: ['true [ 1 ]'] });
});
