import assert from 'node:assert/strict';
import { defineOp, startAll, waitAll } from 'tsmpi';
import { DATA_COLLECTIVES, describeCall } from '../harness/calls.js';
import { NOTHING, range } from '../harness/data.js';
import { needRanks } from '../harness/skip.js';

const QUICK = { callsPerTrial: 1, reorder: true };

/** Runs a request until it has settled, and returns what it has tried. */
function tune(step, each = () => step.start().wait()) {
  const tried = [];
  while (step.tuning.state === 'trying') {
    each(tried.length);
    tried.push(step.tuning);
  }
  return tried;
}

function distinct(values) {
  return [...new Set(values)].sort();
}

export const cases = {
  'every collective is right on each start, through all its trials'(comm) {
    for (const collective of DATA_COLLECTIVES) {
      const shape = { length: 3000, root: comm.size - 1, uneven: collective === 'allgather' };
      const { data, args, options, expected } = describeCall(comm, collective, shape);
      const into =
        expected && collective !== 'bcast' ? { into: new Int32Array(expected.length) } : {};
      const step = comm[`${collective}Init`](data, ...args, { ...options, ...into, hints: QUICK });
      const tried = tune(step, (salt) => {
        const call = describeCall(comm, collective, { ...shape, salt });
        data?.set(call.data);
        step.start();
        assert.deepEqual(step.wait(), call.expected);
      });
      assert.ok(distinct(tried.map(({ algorithm }) => algorithm)).length > 1, collective);
      assert.equal(step.tuning.state, 'tuned');
      for (const theirs of comm.objects.allgather(tried)) assert.deepEqual(theirs, tried);
      step.free();
    }
  },

  'it tries each progress mode, and each way of waiting on a shared core'(comm) {
    const step = comm.barrierInit({ hints: { ...QUICK, algorithm: 'linear', threads: 4 } });
    const tried = [];
    tune(step, () => {
      step.start();
      const { algorithm, progress, waiting, helperWaiting } = step.tuning;
      tried.push(`${algorithm} ${progress} ${waiting} ${helperWaiting} ${step.computeThreads}`);
      while (!step.test());
    });
    assert.deepEqual(distinct(tried), [
      'linear none spin sleep 4',
      'linear shared-core sleep sleep 4',
      'linear shared-core sleep spin 4',
      'linear shared-core spin sleep 4',
      'linear shared-core spin spin 4',
      'linear spare-core spin spin 3',
    ]);
  },

  'hints fix their part, and too few calls are not tuned'(comm) {
    const tried = tune(
      comm.allgatherInit(new Int32Array(500), {
        hints: { ...QUICK, progress: 'none', waiting: 'sleep' },
      }),
    );
    assert.deepEqual(distinct(tried.map(({ progress, waiting }) => `${progress} ${waiting}`)), [
      'none sleep',
    ]);
    assert.equal(comm.barrierInit({ hints: { expectedCalls: 30 } }).tuning.state, 'untuned');
    assert.ok(
      tune(comm.barrierInit({ hints: { callsPerTrial: 1, expectedCalls: 74 } })).length <= 40,
    );
  },

  'a floating-point sum keeps its bits unless a hint frees its order'(comm) {
    needRanks(comm, 3);
    const data = new Float64Array(3000).map(
      (_, at) => Math.sin(at + comm.rank) * 10 ** (comm.rank + (at % 7)),
    );
    const blocking = comm.allreduce(data, 'sum');
    for (const theirs of comm.objects.allgather(blocking)) assert.deepEqual(theirs, blocking);
    const step = comm.allreduceInit(data, 'sum', { hints: { callsPerTrial: 1 } });
    const tried = tune(step, () => assert.deepEqual(step.start().wait(), blocking));
    assert.equal(distinct(tried.map(({ algorithm }) => algorithm)).length, 1);
    for (const other of [
      comm.allreduceInit(data, 'sum', { hints: QUICK }),
      comm.allreduceInit(data, 'max', { hints: { callsPerTrial: 1 } }),
    ])
      assert.ok(distinct(tune(other).map(({ algorithm }) => algorithm)).length > 1);
  },

  async 'requests start in any order, among other collectives, and can be awaited'(comm) {
    const other = comm.dup();
    const steps = range(6).map((index) =>
      [comm, other][index % 2].allreduceInit(Int32Array.of(index), 'sum', { hints: QUICK }),
    );
    for (let round = 0; round < 60; round++) {
      const started = startAll(comm.rank % 2 ? steps.toReversed() : steps);
      assert.equal(comm.allreduce(1, 'sum'), comm.size);
      if (round % 2) await Promise.all(started);
      assert.deepEqual(
        waitAll(steps).map(([sum]) => sum),
        range(6).map((index) => index * comm.size),
      );
    }
    other.free();
  },

  "a start does not wait for another rank's wait"(comm) {
    const data = new Int32Array(1);
    const step = comm.bcastInit(data, 0, { hints: { ...QUICK, algorithm: 'binomial' } });
    const rounds = 60;
    if (comm.rank === 0) step.start();
    for (let round = 0; round < rounds; round++) {
      if (comm.rank === 0) {
        step.wait();
        if (round + 1 < rounds) step.start();
        comm.send(NOTHING, 1);
      } else {
        step.start();
        if (comm.rank === 1) comm.recv(NOTHING, 0);
        step.wait();
      }
    }
    assert.equal(step.tuning.state, 'tuned');
  },

  'it works in place and with an operator of your own'(comm) {
    const data = new Int32Array(10);
    const max = defineOp((left, right) =>
      left.forEach((value, at) => (right[at] = Math.max(value, right[at]))),
    );
    const step = comm.allreduceInit(data, max, { into: data, hints: QUICK });
    tune(step, (round) => {
      data.fill(comm.rank + round);
      assert.equal(step.start().wait(), data);
      assert.deepEqual(data, new Int32Array(10).fill(comm.size - 1 + round));
    });
  },

  'mistakes are named'(comm, mpi) {
    const data = new Float64Array(4);
    const refuses = (action, code, message) => assert.throws(action, { code, message });
    const init = (options) => () => comm.allreduceInit(data, 'sum', options);
    refuses(
      init({ hints: { expectedCals: 1 } }),
      'ERR_MPI_ARG',
      /no hint "expectedCals".*"expectedCalls"/,
    );
    refuses(
      init({ hints: { callsPerTrial: 0 } }),
      'ERR_MPI_ARG',
      /callsPerTrial must be a whole number from 1/,
    );
    refuses(
      init({ hints: { progress: 'spare' } }),
      'ERR_MPI_ARG',
      /progress must be "none" or "spare-core"/,
    );
    refuses(init({ hints: 5 }), 'ERR_MPI_ARG', /hints are named/);
    refuses(
      init({ hints: { algorithm: 'rng' } }),
      'ERR_MPI_ARG',
      /no allreduce algorithm "rng".*"ring"/,
    );
    refuses(init({ algorithm: 'ring', hints: { algorithm: 'linear' } }), 'ERR_MPI_ARG', /differ/);
    refuses(init({ hints: { callsPerTrial: 1 + comm.rank } }), 'ERR_MPI_ARG', /the ranks differ/);
    refuses(() => comm.allreduceInit(1, 'sum'), 'ERR_MPI_BUFFER', /Pass an array of one/);
    refuses(() => comm.allreduce(data, 'sum', { hints: {} }), 'ERR_MPI_ARG', /no option "hints"/);
    refuses(
      () => comm.allreduceInit(data.subarray(0, 3), 'sum', { into: data.subarray(1) }),
      'ERR_MPI_BUFFER',
      /overlap/,
    );
    // Only the engine can tell that these two are the same memory, and it says so every time.
    const memory = new SharedArrayBuffer(32);
    const into = new Float64Array(structuredClone(memory), 8);
    const hidden = comm.allreduceInit(new Float64Array(memory, 0, 3), 'sum', { into });
    for (let turn = 0; turn < 2; turn++) refuses(() => hidden.start(), 'ERR_MPI_BUFFER', /overlap/);
    refuses(() => comm.bcastInit(data, comm.rank), 'ERR_MPI_ARG', /the ranks differ/);
    refuses(
      () => comm.allreduceInit(data, comm.rank ? 'sum' : 'max'),
      'ERR_MPI_ARG',
      /the ranks differ/,
    );

    const shared = mpi.alloc(Int32Array, 4);
    const freed = comm.bcastInit(shared, 0);
    mpi.free(shared);
    refuses(() => freed.start(), 'ERR_MPI_BUFFER', /has been freed/);
    freed.free();
    refuses(() => freed.start(), 'ERR_MPI_REQUEST', /has been freed/);
  },
};
