import { expect, test } from 'vitest';
import { chooseFallbacks, chooseProtocols } from './protocol-choice.ts';
import { parseRules } from './rules.ts';

const LINK = { registration: { fixed: 100, perByte: 2 } };
const PROTOCOLS = Object.entries({
  whole: {
    pins: 'whole',
    cost: ({ registration }) => ({ fixed: 0, perByte: 1 + registration.perByte }),
  },
  chunks: { pins: 'chunks', cost: () => ({ fixed: 0, perByte: 2 }) },
  copy: { pins: 'none', cost: () => ({ fixed: 0, perByte: 4 }) },
  odd: { pins: 'none', cost: () => undefined },
}).map(([name, module]) => ({ name, module: { ...module, startsAt: 'sender' } }));
const NAMES = PROTOCOLS.map(({ name }) => name);

test.each([
  ['', 0, 'chunks'],
  ['', 2000, 'whole:1000 chunks'],
  ['copy:50,copy:500,auto:2k,copy:4k', 2000, 'copy:500 whole:1000 chunks:2048 copy:4096 chunks'],
  ['odd:500, copy', 0, 'chunks:500 copy'],
])('the rules %j and a cache of %i bytes give %s', (text, keptBytes, expected) => {
  const table = chooseProtocols(
    { protocols: PROTOCOLS, rules: parseRules(text, NAMES), keptBytes },
    LINK,
    100,
  );
  expect(
    table
      .map(
        ({ protocol, mostBytes }) => NAMES[protocol] + (mostBytes < 2 ** 50 ? `:${mostBytes}` : ''),
      )
      .join(' '),
  ).toBe(expected);
});

test('lengths beyond the cache go by the rates that hold there', () => {
  const link = {
    ...LINK,
    beyond: { bytes: 5000, link: { registration: { fixed: 0, perByte: 0 } } },
  };
  const table = chooseProtocols({ protocols: PROTOCOLS, rules: [], keptBytes: 0 }, link, 100);
  expect(table.map(({ protocol }) => NAMES[protocol])).toEqual(['chunks', 'whole']);
  expect(table[0].mostBytes).toBe(5000);
});

test.each([
  ['cpy', /Did you mean "copy"/],
  ['copy:2k,whole:1k', /growing sizes/],
  ['copy,whole', /growing sizes/],
  ['copy:big', /growing sizes/],
])('the rules %j are refused', (text, problem) => {
  expect(parseRules(text, NAMES)).toMatch(problem);
});

test('each protocol falls back to the next that pins less', () => {
  expect(chooseFallbacks(PROTOCOLS, LINK)).toEqual([1, 2, -1, -2]);
});
