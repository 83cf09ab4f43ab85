/** The invitation that the callers of `spawn` publish, and the answer of the new ranks. */
import { layoutOf } from '@tsmpi/component';
import { SELF_LINK } from '@tsmpi/pml/internal';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { layOut } from '../../packages/core/src/boot/host-map.ts';
import { locality } from '../../packages/core/src/boot/locality.ts';
import { typicalLayout } from '../../packages/core/src/boot/modex.ts';
import type { Answer, Contact, Invitation } from '../../packages/core/src/boot/spawn/invitation.ts';
import { jobWithCallers } from '../../packages/core/src/boot/spawn/join.ts';
import { parseAnswer, parseInvitation } from '../../packages/core/src/boot/spawn/parse.ts';
import { job } from '../harness/command.ts';
import { changedTypes, damagedJson, fuzz, unlessRefused } from '../harness/mutations.ts';

const fabric = { near: SELF_LINK, far: SELF_LINK, ranksPerCore: 1 };
const contact: Contact = {
  where: { machine: 'm', container: 'c', network: '1', cores: '0-3,8', processor: 1, quota: 2 },
  entry: { host: 0, transports: [{ name: 'a', reaches: 'any', link: SELF_LINK, card: 'x' }] },
};
const invitation: Invitation = {
  name: 'tsmpi-1',
  program: { path: '/a.ts', args: ['b'], components: ['file:///c.js'], configured: { d: 'e' } },
  folder: '/',
  environment: { A: 'b' },
  params: {},
  digest: { checks: 'off' },
  layout: layoutOf(fabric, [0, 1]),
  callers: [0, 1].map((member) => ({ ...contact, member })),
  first: 2,
  context: 3,
};
const answer: Answer = { first: 2, contacts: [contact, contact] };

const readInvitation = (text: string) => parseInvitation(text, invitation.name);
const readAnswer = (text: string) => parseAnswer(text, 2, 2);

/** Does with the contacts what `merge` does. */
function expectLayout(contacts: readonly Contact[]) {
  const { map } = layOut(contacts.map(({ where }) => where));
  expect(map.ranksPerCore).toBeLessThanOrEqual(contacts.length);
  unlessRefused('MpiError', () => typicalLayout((rank) => contacts[rank].entry, map));
}

function changes(valid: unknown, other: unknown) {
  return changedTypes(valid, other).filter((path) => !path.endsWith('.card'));
}

test('an invitation and its answer arrive as they were published', () => {
  const text = fc.string({ unit: 'binary' });
  const cores = fc
    .uniqueArray(fc.nat(8191), { minLength: 1 })
    .map((all) => all.sort((one, other) => one - other).join());
  const where = fc.oneof(
    fc.constant(locality()),
    fc.record({ machine: text, container: text, cores, processor: fc.integer({ min: -1 }) }),
  );
  const inputs = fc.record({
    places: fc.array(where, { minLength: 1, maxLength: 4 }),
    hosts: fc.array(fc.nat(3), { minLength: 1 }),
    args: fc.array(text),
    environment: fc.dictionary(text, text),
  });
  fuzz(inputs, ({ places, hosts, args, environment }) => {
    const contacts = places.map((each) => ({ ...contact, where: each }));
    const first = contacts.length;
    const own = {
      ...invitation,
      ...{ first, environment, layout: layoutOf(fabric, hosts) },
      program: { ...invitation.program, args },
      callers: contacts.map((each, member) => ({ ...each, member })),
    };
    expect(readInvitation(JSON.stringify(own))).toEqual(own);
    expect(parseAnswer(JSON.stringify({ first, contacts }), first, first)).toEqual({
      first,
      contacts,
    });
  });
});

test('a damaged invitation gives an MpiError, or a job', () => {
  fuzz(damagedJson(invitation), (text) => {
    const read = unlessRefused('MpiError', () => readInvitation(text));
    if (!read) return;
    expect(changes(invitation, read)).toEqual([]);
    const { rank } = jobWithCallers(read, [contact.where], 0);
    expect(new Set([...read.callers.map(({ member }) => member), rank]).size).toBe(
      read.callers.length + 1,
    );
    expect(read.layout.hosts.flat()).toHaveLength(read.layout.hostOf.length);
    expectLayout([...read.callers, contact]);
  });
});

test('a damaged answer gives an MpiError, or as many ranks as were asked for', () => {
  fuzz(damagedJson(answer), (text) => {
    const read = unlessRefused('MpiError', () => readAnswer(text));
    if (!read) return;
    expect(changes(answer, read)).toEqual([]);
    expect(Object.keys(read.contacts)).toEqual(['0', '1']);
    expect(read.first | 0).toBeGreaterThanOrEqual(2);
    expectLayout(read.contacts);
  });
});

test.each([
  ['four billion cores', '"0-3,8"', '"0-3999999999"'],
  ['no cores', '"0-3,8"', '"3-0"'],
  ['a caller twice', '"member":1', '"member":0'],
  ["a new rank with a caller's number", '"first":2', '"first":1'],
  ['hosts that contradict each other', '"hostOf":[0,1]', '"hostOf":[0,0]'],
  ["another spawn's name", 'tsmpi-1', 'tsmpi-2'],
])('an invitation with %s is refused', (_, valid, damaged) => {
  expect(() => readInvitation(JSON.stringify(invitation).replace(valid, damaged))).toThrow(
    /damaged invitation/,
  );
});

test.each([
  ['null', null],
  ['too few ranks', { ...answer, contacts: [contact] }],
  ["a caller's number", { ...answer, first: 1 }],
  ['numbers beyond 32 bits', { ...answer, first: 2 ** 31 - 1 }],
])('an answer of %s is refused', (_, damaged) => {
  expect(() => readAnswer(JSON.stringify(damaged))).toThrow(/damaged answer/);
});

test.each([
  ['invitation', 'publish', `(name, text) => real(name, text.replace('"callers"', '"calers"'))`],
  ['answer', 'lookup', `(name) => real(name)?.replace('"contacts"', '"contcts"')`],
])('spawn fails with ERR_MPI_SPAWN if its %s is damaged', async (what, method, damaging) => {
  const { lines, stdout, stderr } = await job(
    1,
    `const { spawner } = (await import('@tsmpi/core/internal')).processState().launcher;
    const real = spawner.${method}.bind(spawner);
    spawner.${method} = ${damaging};
    try {
      world.spawn(process.argv[1]);
    } catch ({ code, message }) {
      console.log(code + '\\n' + message);
    }`,
    [],
    { limitMs: 20_000 },
  );
  expect(lines).toContain('ERR_MPI_SPAWN');
  expect(stdout + stderr).toContain(`the launcher has delivered a damaged ${what}`);
});
