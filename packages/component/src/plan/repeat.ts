/** Builds the loop of `CollectivePlan.repeat`. */
import { describeValue } from '../errors.ts';
import { MAX_ITERATIONS } from './codes.ts';
import type { Ordinals } from './ordinals.ts';
import type { Schedule } from './schedule.ts';
import type { After } from './step.ts';
import { add } from './value.ts';
import type { Value } from './value.ts';

/** What one iteration of a loop gives the next to wait on, by names of the algorithm's choosing. */
export type Carried<Name extends string> = Readonly<Record<Name, After>>;

/** A short loop is unrolled. Its receives can then all be posted early, and its plan can run inline. */
const MAX_UNROLLED = 16;

export function repeat<Name extends string>(
  schedule: Schedule,
  ordinals: readonly Ordinals[],
  count: number,
  first: Carried<Name>,
  build: (index: Value, previous: Carried<Name>) => Carried<Name>,
): Carried<Name> {
  if (!Number.isInteger(count) || count < 0 || count > MAX_ITERATIONS)
    schedule.reject(`it repeats steps ${describeValue(count)} times`);
  const unroll = (from: number, carried: Carried<Name>): Carried<Name> => {
    for (let index = from; index < count; index++) carried = build(index, carried);
    return carried;
  };
  if (count <= MAX_UNROLLED) return unroll(0, first);

  // The first iteration stays outside the loop. It shows how many messages each one has.
  schedule.arguments.requireUnrolled();
  const atStart = ordinals.map((each) => each.snapshot());
  const second = build(0, first);
  const beforeLoop = ordinals.map((each) => each.snapshot());
  const strides = ordinals.map((each, at) => each.since(atStart[at]));
  const end = schedule.tryLoop(count - 1, (counter) => {
    ordinals.forEach((each, at) => each.enterLoop(counter, strides[at]));
    build(add(counter, 1), second);
    const isAlike = ordinals.every((each, at) =>
      [...each.since(beforeLoop[at])].every(
        ([peer, messages]) => strides[at].get(peer) === messages,
      ),
    );
    if (!isAlike) schedule.arguments.requireUnrolled();
  });
  ordinals.forEach((each, at) => each.leaveLoop(beforeLoop[at], end ? count - 1 : 0));
  if (!end) return unroll(1, second);
  // The loop need not depend on the first iteration's steps, so later steps must wait for both.
  const last = Object.entries<After>(second).map(([name, after]) => [name, [after, end]]);
  return Object.fromEntries(last) as Carried<Name>;
}
