/**
 * A partition key has the number of a partition in its low 15 bits. Its top bit marks a full member.
 * Two ports can talk if they are in one partition, and at least one is a full member.
 */
import { nameOf } from './ports.ts';
import type { Port } from './ports.ts';

/** An entry in a port's table of partition keys. */
export interface Partition {
  readonly index: number;
  readonly key: number;
}

/** No partition has the number 0. As a parameter, it selects the first full membership. */
export const AUTOMATIC_PKEY = 0;
const FULL_MEMBER = 0x8000;

const numberOf = (key: number): number => key & ~FULL_MEMBER;
const isFull = (key: number): boolean => (key & FULL_MEMBER) !== 0;
const hex = (key: number): string => `0x${key.toString(16).padStart(4, '0')}`;

/**
 * The first entry of `table` for the wanted partition, whose top bit is ignored. A full membership is
 * preferred to a limited one. Throws if there is neither.
 */
export function choosePartition(port: Port, table: readonly number[], wanted: number): Partition {
  const used = table.map((key, index) => ({ index, key })).filter(({ key }) => numberOf(key) !== 0);
  const candidates = used.filter(
    ({ key }) => wanted === AUTOMATIC_PKEY || numberOf(key) === numberOf(wanted),
  );
  const best = candidates.find(({ key }) => isFull(key)) ?? candidates.at(0);
  if (best) return best;
  if (used.length === 0) throw new Error(`${nameOf(port)} has no partition key`);
  const known = used.map(({ key }) => hex(key)).join(', ');
  throw new Error(`${nameOf(port)} has no partition key ${hex(wanted)}. It has ${known}`);
}

/** Why two ports with these keys cannot talk, or undefined if they can. */
export function partitionConflict(own: number, theirs: number): string | undefined {
  if (numberOf(own) !== numberOf(theirs))
    return `their partition keys are ${hex(own)} and ${hex(theirs)}; see btl_verbs_pkey`;
  return isFull(own) || isFull(theirs)
    ? undefined
    : `neither is a full member of the partition ${hex(own)}; see btl_verbs_pkey`;
}
