import { expect, test } from 'vitest';
import { AUTOMATIC_PKEY, choosePartition, partitionConflict } from './partitions.ts';

const PORT = {
  device: 'mlx5_0',
  number: 1,
  active: true,
  ethernet: false,
  grhRequired: true,
  hasSharedReceiveQueues: true,
  speed: 32,
  width: 2,
  gids: [],
};
/** The table that recorded.test.ts has from Azure. The other tables and the port are made up. */
const AZURE = [0x800b, 0x7fff];

test.each([
  ['the first full membership', AZURE, AUTOMATIC_PKEY, 0],
  ['a full membership behind a limited one', AZURE.toReversed(), AUTOMATIC_PKEY, 1],
  ['no unused entry', [0, 0x8000, 0x7fff, 0xffff], AUTOMATIC_PKEY, 3],
  ['a limited membership if there is no other', [0, 0x7fff], AUTOMATIC_PKEY, 1],
  ['the partition that is asked for', [0xffff, 0x8002], 0x8002, 1],
  ['that partition, whatever the top bit', [0xffff, 0x0002, 0x8002], 2, 2],
  ['that partition, even as a limited member', AZURE, 0xffff, 1],
])('it chooses %s', (_, table, wanted, index) => {
  expect(choosePartition(PORT, table, wanted)).toEqual({ index, key: table[index] });
});

test('a key that the port lacks is named, with those that it has', () => {
  expect(() => choosePartition(PORT, [...AZURE, 0], 5)).toThrow(
    /^mlx5_0:1 has no partition key 0x0005. It has 0x800b, 0x7fff$/,
  );
  expect(() => choosePartition(PORT, [0, 0], AUTOMATIC_PKEY)).toThrow(/has no partition key$/);
});

test('two ports need one partition, and a full member between them', () => {
  expect(partitionConflict(0x8001, 0x8001)).toBeUndefined();
  expect(partitionConflict(0x0001, 0x8001)).toBeUndefined();
  expect(partitionConflict(0x8001, 0x0001)).toBeUndefined();
  expect(partitionConflict(0x7fff, 0x7fff)).toContain('neither is a full member');
  expect(partitionConflict(0xffff, 0x8001)).toContain('0xffff and 0x8001');
});
