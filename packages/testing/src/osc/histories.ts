/** Concurrent atomics on one element, and whether their results fit one order of them. */
import assert from 'node:assert/strict';
import type { Communicator, Window } from '@tsmpi/core';
import { seededIntegers } from '../simulator/random.ts';

/** One atomic operation. A swap that has failed has `stored` equal to `seen`. */
export interface Operation {
  readonly rank: number;
  readonly seen: number;
  readonly stored: number;
  /** When it was called and when it returned. */
  readonly began: number;
  readonly ended: number;
}

/**
 * Why a history is not linearizable, if it is not. No value is stored twice, so the values give the
 * only order that is possible. With `sharesClock` false, only each rank's own times are compared.
 */
export function findViolation(
  history: readonly Operation[],
  last: number,
  sharesClock: boolean,
): string | undefined {
  const writes = new Map<number, Operation>();
  for (const operation of history.filter(({ seen, stored }) => seen !== stored)) {
    if (writes.has(operation.seen))
      return `two operations have replaced the value ${operation.seen}`;
    writes.set(operation.seen, operation);
  }
  // A value's readers come before the operation that replaces it.
  const places = new Map([[0, 0]]);
  let value = 0;
  for (let next; (next = writes.get(value)) && !places.has(next.stored); value = next.stored)
    places.set(next.stored, 2 * places.size);
  if (value !== last || places.size !== writes.size + 1) return 'an update has been lost';
  const unknown = history.find(({ seen }) => !places.has(seen));
  if (unknown) return `rank ${unknown.rank} has seen ${unknown.seen}, which nobody stored`;
  const placeOf = ({ seen, stored }: Operation): number =>
    (places.get(seen) as number) + Number(seen !== stored);
  const latestBegin = new Map<number, number>();
  for (const operation of history.toSorted(
    (one, other) => placeOf(one) - placeOf(other) || one.began - other.began,
  )) {
    const clock = sharesClock ? 0 : operation.rank;
    const began = latestBegin.get(clock) ?? -Infinity;
    if (operation.ended < began)
      return `rank ${operation.rank} has seen ${operation.seen} before an operation that precedes it began`;
    latestBegin.set(clock, Math.max(began, operation.began));
  }
  return undefined;
}

/** A sum adds 1, and all other values are multiples of this. */
const SPACING = 128;

function now(): number {
  return Number(process.hrtime.bigint());
}

/** All ranks add to, replace and swap element 0 of rank 0. It must hold 0. */
export function checkHistory(
  comm: Communicator,
  window: Window<Float64Array>,
  count: number,
  sharesClock: boolean,
): void {
  const { rank, size } = comm;
  const draw = seededIntegers(rank);
  const own: Operation[] = [];
  window.lockAll();
  comm.barrier();
  for (let index = 0, latest = 0; index < count; index++) {
    const unique = (1 + index * size + rank) * SPACING * size;
    // Every 64th replaces, so that the sums never reach the next multiple.
    const kind = index % 64 === 0 ? 0 : draw(3);
    const began = now();
    const seen = Number(
      kind === 2
        ? window.compareAndSwap(latest, unique, 0)
        : window.fetchAndOp(kind === 0 ? unique : 1, kind === 0 ? 'replace' : 'sum', 0),
    );
    const stored = kind === 1 ? seen + 1 : kind === 0 || seen === latest ? unique : seen;
    own.push({ rank, seen, stored, began, ended: now() });
    latest = stored;
  }
  window.unlockAll();
  const history = comm.objects.gather(own, 0)?.flat();
  const violation = history && findViolation(history, Number(window.local[0]), sharesClock);
  assert.equal(comm.objects.bcast(violation, 0), undefined, 'the atomics are not linearizable');
}
