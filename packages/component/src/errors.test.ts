import { expect, test } from 'vitest';
import { messageOf } from './errors.ts';

test('anything that can be thrown has a message', () => {
  const thrown = [new Error('broken'), 'text', 7, undefined, Object.create(null)];
  expect(thrown.map(messageOf)).toEqual(['broken', 'text', '7', 'undefined', 'an Object']);
});
