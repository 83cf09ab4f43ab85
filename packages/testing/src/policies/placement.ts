import assert from 'node:assert/strict';
import { SOLO_JOB, describeValue, parseCpuList, placementParameters } from '@tsmpi/component';
import type { Job, Placement, PlacementWishes, Seat } from '@tsmpi/component';
import { checking, openChecked } from '../definition.ts';
import type { Params } from '../open.ts';

const NO_WISHES = Object.fromEntries(
  Object.entries(placementParameters).map(([key, parameter]) => [key, parameter.default]),
) as PlacementWishes;

function checkSeat(seat: Seat, { rank, size, processors }: Job): void {
  const allowed = parseCpuList(processors.allowed);
  const where = `for rank ${rank} of ${size} on the processors ${processors.allowed}`;
  for (const field of ['processors', 'helperProcessors'] as const) {
    for (const processor of seat[field])
      assert.ok(allowed.includes(processor), `${field} has ${describeValue(processor)} ${where}`);
  }
  for (const [field, value] of [
    ['communicationCores', seat.communicationCores],
    ['node()', seat.node()],
  ] as const)
    assert.ok(
      Number.isInteger(value) && value >= 0,
      `${field} is ${describeValue(value)} ${where}`,
    );
  assert.equal(typeof seat.describe(), 'string', `describe() gives no text ${where}`);
}

/**
 * Checks that a placement binds ranks only to processors that they may use, from one rank to more than
 * there are processors. It takes those from `job`, as in `mpi.job`, and binds nothing.
 */
export function checkPlacement(
  placement: Placement,
  job: Job = SOLO_JOB,
  { params }: { readonly params?: Params } = {},
): void {
  const all = parseCpuList(job.processors.allowed);
  for (const allowed of [all, all.slice(-1)]) {
    for (const size of new Set([1, 2, allowed.length, allowed.length + 1])) {
      for (let rank = 0; rank < size; rank++) {
        const processors = {
          allowed: allowed.join(),
          rank,
          size,
          home: allowed[rank % allowed.length],
        };
        const own = {
          ...SOLO_JOB,
          rank,
          size,
          localRank: rank,
          localSize: size,
          crowded: size > allowed.length,
          processors,
        };
        const module = openChecked(placement, params, own);
        checking(placement, () => checkSeat(module.seat(own, NO_WISHES), own));
      }
    }
  }
}
