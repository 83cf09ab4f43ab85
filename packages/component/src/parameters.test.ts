import { expect, test } from 'vitest';
import { parseParameter } from './parameters.ts';

const SIZE = { type: 'bytes', default: 0, help: '', max: 2 ** 30 } as const;
const COUNT = { type: 'integer', default: 1, help: '', min: 1 } as const;
const TIME = { type: 'number', default: 1, unit: 'ms', help: '' } as const;
const SWITCH = { type: 'boolean', default: false, help: '' } as const;

test.each([
  [SIZE, '64k', 65_536],
  [SIZE, ' 64 KiB ', 65_536],
  [SIZE, '1.5MB', 1_572_864],
  [SIZE, 100, 100],
  [COUNT, '12', 12],
  [TIME, '2.5', 2.5],
  [TIME, '30 µs', 0.03],
  [TIME, '500us', 0.5],
  [TIME, '2s', 2000],
  [TIME, '1.5m', 90_000],
  [SWITCH, 'ON', true],
  [SWITCH, 0, false],
])('$0.type reads $1', (parameter, given, value) => {
  expect(parseParameter(parameter, given)).toEqual({ value });
});

test.each([
  [SIZE, '-1', /a size such as/],
  [SIZE, '2GiB', /at most 1 GiB/],
  [COUNT, '', /a whole number/],
  [COUNT, '3s', /a whole number/],
  [TIME, '3 days', /a number/],
  [COUNT, '3s', /a whole number/],
  [COUNT, 1.5, /a whole number/],
  [COUNT, 0, /at least 1/],
  [COUNT, null, /not null/],
  [SWITCH, 'maybe', /on or off/],
])('$0.type refuses $1', (parameter, given, problem) => {
  expect(parseParameter(parameter, given)).toEqual({ problem: expect.stringMatching(problem) });
});
