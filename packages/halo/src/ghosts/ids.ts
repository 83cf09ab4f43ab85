/** Global ids of up to 64 bits, as two 32-bit halves. */
import { describeValue } from '@tsmpi/component';
import { isTypedArray } from '@tsmpi/core/extend';
import type { Checks } from '../checks.ts';

export type IdList = ArrayLike<number> | ArrayLike<bigint>;

/** The low and then the high half of each id. */
export function splitIds(checks: Checks, role: string, ids: IdList): Uint32Array {
  checks.require(Array.isArray(ids) || isTypedArray(ids), role, 'a list of ids', ids);
  const halves = new Uint32Array(2 * ids.length);
  for (let at = 0; at < ids.length; at++) {
    const id = ids[at];
    if (
      typeof id === 'bigint' ? BigInt.asUintN(64, id) !== id : !Number.isSafeInteger(id) || id < 0
    )
      checks.fail(
        'ERR_MPI_ARG',
        `${role}[${at}] must be a whole number from 0, not ${describeValue(id)}.`,
      );
    halves[2 * at] = typeof id === 'bigint' ? Number(id & 0xffffffffn) : id;
    halves[2 * at + 1] = typeof id === 'bigint' ? Number(id >> 32n) : id / 2 ** 32;
  }
  return halves;
}

export function idAt(halves: Uint32Array, at: number): bigint {
  return (BigInt(halves[2 * at + 1]) << 32n) | BigInt(halves[2 * at]);
}

/** From 0 to 2³² − 1. Ids that follow a pattern must still spread evenly. */
export function hashAt(halves: Uint32Array, at: number, salt: number): number {
  let hash =
    Math.imul(halves[2 * at] ^ salt, 0x85ebca6b) ^ Math.imul(halves[2 * at + 1], 0x9e3779b1);
  hash = Math.imul(hash ^ (hash >>> 15), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

/** Finds ids in a list. A `Map` would hold only 2²⁴ of them. */
export class IdTable {
  readonly #ids: Uint32Array;
  /** One more than an id's place in the list, or 0 if the slot is free. */
  readonly #slots: Uint32Array;

  constructor(ids: Uint32Array) {
    this.#ids = ids;
    this.#slots = new Uint32Array(ids.length + 1);
  }

  /** Adds the id at this place of the list. Returns the place of an equal one that it has already, or -1. */
  add(at: number): number {
    const slot = this.#slotFor(this.#ids, at);
    const earlier = this.#slots[slot] - 1;
    if (earlier < 0) this.#slots[slot] = at + 1;
    return earlier;
  }

  /** The place of an id from another list, or -1. */
  find(others: Uint32Array, at: number): number {
    return this.#slots[this.#slotFor(others, at)] - 1;
  }

  #slotFor(halves: Uint32Array, at: number): number {
    const [ids, slots] = [this.#ids, this.#slots];
    for (
      let slot = hashAt(halves, at, 0x5bd1e995) % slots.length;
      ;
      slot = (slot + 1) % slots.length
    ) {
      const place = slots[slot] - 1;
      if (
        place < 0 ||
        (ids[2 * place] === halves[2 * at] && ids[2 * place + 1] === halves[2 * at + 1])
      )
        return slot;
    }
  }
}
