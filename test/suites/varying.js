import assert from 'node:assert/strict';
import { defaultComponents } from 'tsmpi';
import { DATA_COLLECTIVES, describeCall } from '../harness/calls.js';
import { range, seeded } from '../harness/data.js';
import { Skipped } from '../harness/skip.js';

/** Returns false if the algorithm does not apply. */
function checkCall(comm, collective, shape, algorithm) {
  const { data, args, options, expected } = describeCall(comm, collective, shape);
  const into = collective === 'scatter' ? { into: new Int32Array(expected.length) } : {};
  try {
    const result = comm[collective](data, ...args, { ...options, ...into, algorithm });
    assert.deepEqual(result, expected, `${collective} by ${algorithm} of ${shape.length} elements`);
    return true;
  } catch (error) {
    if (/does not apply to this call/.test(error.message)) return false;
    throw error;
  }
}

/** Every call has another length than the last, on a logarithmic scale from 0 to 2^maxPower. */
function checkMany(comm, collective, algorithm, calls, maxPower) {
  const draw = seeded(calls);
  const outcomes = range(calls).map(() => {
    const shape = {
      length: 2 * draw(2 ** draw(maxPower)),
      root: draw(2) * (comm.size - 1),
      ordered: draw(6) === 0,
      uneven: draw(2) === 0,
    };
    return checkCall(comm, collective, shape, algorithm);
  });
  if (!outcomes.includes(true)) throw new Skipped('it does not apply to this job');
}

export const cases = {
  ...Object.fromEntries(
    defaultComponents
      .filter(({ framework, scope }) => framework === 'coll' && DATA_COLLECTIVES.includes(scope))
      .filter(({ name }) => name !== 'bfloat16')
      .map(({ scope, name }) => [
        `${scope} by ${name}`,
        (comm) => checkMany(comm, scope, name, 40, 10),
      ]),
  ),

  'the algorithm that is chosen by cost'(comm) {
    for (const collective of DATA_COLLECTIVES) checkMany(comm, collective, undefined, 30, 16);
  },

  'more duplicates of a communicator than a plan has handles keep their messages apart'(comm) {
    const copies = range(40).map(() => comm.dup());
    for (const length of [1, 3]) {
      // The ranks start them in different orders, and all have the same tag.
      const order = comm.rank % 2 ? range(40).reverse() : range(40);
      const requests = order.map((at) =>
        copies[at].iallreduce(new Int32Array(length).fill(at), 'sum'),
      );
      assert.deepEqual(
        requests.map((request) => request.wait().at(-1)),
        order.map((at) => at * comm.size),
      );
    }
  },

  'one rank has lost its plans, and builds them again from other lengths'(comm) {
    const alone = comm.split(comm.rank);
    for (const calls of [20, 21]) {
      for (const collective of DATA_COLLECTIVES) checkMany(comm, collective, undefined, calls, 14);
      // Each group has plans of its own, and the cache holds about a thousand.
      if (comm.rank === 0) for (let count = 0; count < 2500; count++) alone.split(0).barrier();
    }
  },
};
