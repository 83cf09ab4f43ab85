// Ordinary values, types and habits that the API has to take.
import assert from 'node:assert/strict';
import { inspect } from 'node:util';
import { MpiError, createGrid, startAll, waitAll, waitAny } from 'tsmpi';
import { range, seeded } from '../harness/data.js';
import { Skipped } from '../harness/skip.js';

const { Float16Array } = globalThis;

export const cases = {
  'an MpiError arrives as one'(comm) {
    const error = comm.objects.bcast(new MpiError('ERR_MPI_TAG', 'no such tag'), 0);
    assert.ok(error instanceof MpiError);
    assert.deepEqual([error.code, error.message], ['ERR_MPI_TAG', 'no such tag']);
  },

  'a duplicate keeps the grid and the protocols, but no later change'(comm, mpi) {
    const cart = comm.cart([0, 1], { periodic: [true, false] });
    cart.setProtocols('write');
    const copy = cart.dup().dup();
    cart.setProtocols('copy');
    assert.deepEqual(
      [copy.dims, copy.periodic, copy.coords],
      [cart.dims, cart.periodic, cart.coords],
    );
    const { source, dest } = copy.shift(0);
    const before = mpi.stats().protocols.write;
    copy.sendrecv(new Uint8Array(1 << 20), dest, new Uint8Array(1 << 20), source);
    assert.equal(mpi.stats().protocols.write, before + 1);
  },

  'a Float16Array is reduced as JavaScript would'(comm) {
    if (!Float16Array) throw new Skipped('this Node has no Float16Array');
    const operators = {
      sum: (left, right) => left + right,
      prod: (left, right) => left * right,
      min: Math.min,
      max: Math.max,
      lxor: (left, right) => Number((left !== 0) !== (right !== 0)),
    };
    const draw = seeded(5);
    const operands = [range(1 << 18), range(1 << 18).map(() => draw(1 << 16))].map(
      (bits) => new Float16Array(Uint16Array.from(bits).buffer),
    );
    const pair = comm.split(comm.rank < 2 ? 0 : undefined);
    if (!pair) return;
    for (const [name, combine] of Object.entries(operators)) {
      const expected = operands[0].map((left, at) => combine(left, operands[1][at]));
      const wrong = pair
        .allreduce(operands[pair.rank], name)
        .findIndex((value, at) => !Object.is(value, expected[at]));
      assert.equal(wrong, -1, name);
    }
    const best = pair.iallreduce(Float16Array.of(0.5 + pair.rank, pair.rank), 'maxloc').wait();
    assert.deepEqual(best, Float16Array.of(1.5, 1));
    assert.throws(() => pair.allreduce(best, 'bor'), { code: 'ERR_MPI_OP' });
  },

  async 'the start of an exchange can be waited for as any request'(comm) {
    const grid = createGrid(comm, { shape: [comm.size], periodic: true });
    const field = grid.field(Int32Array);
    const exchange = grid.exchange([field]);
    const ways = [
      (started) => started.wait(),
      (started) => {
        while (!started.test());
      },
      (started) => waitAll([comm.ibarrier(), started]),
      (started) => {
        const list = [started, comm.ibarrier()];
        assert.deepEqual(
          range(3)
            .map(() => waitAny(list)?.index)
            .sort(),
          [0, 1, undefined],
        );
      },
      (started) => started,
    ];
    for (const [round, complete] of ways.entries()) {
      field[1] = 10 * round + comm.rank;
      await complete(exchange.start());
      assert.equal(field[2], 10 * round + ((comm.rank + 1) % comm.size));
    }
  },

  'console.log shows what an object is, and not the engine'(comm, mpi) {
    assert.equal(inspect(comm), `Communicator { rank: ${comm.rank}, size: ${comm.size} }`);
    const persistent = [comm.recvInit(new Int32Array(1), comm.rank), comm.barrierInit()];
    const [request, barrier] = startAll(persistent);
    assert.equal(inspect(request), "Request { call: 'recvInit', pending: true }");
    const grid = createGrid(comm, { shape: [8, 8] });
    for (const value of [
      mpi,
      comm.objects,
      comm.cart([0]),
      ...persistent,
      grid,
      grid.exchange([grid.field(Int8Array)]),
    ])
      assert.ok(inspect(value).split('\n').length < 20, inspect(value));
    request.cancel();
    barrier.wait();
  },

  'free tells which of many arrays are in use, as requests come and go'(comm, mpi) {
    const arrays = range(6000).map(() => mpi.alloc(Uint8Array, 1));
    const requests = arrays.map((into, tag) => comm.irecv(into, comm.rank, { tag }));
    const isRefused = (array) => {
      try {
        return Boolean(mpi.free(array));
      } catch (error) {
        return /pending/.test(error.message);
      }
    };
    const kept = (tag) => tag % 1000 === 999;
    for (const [tag, array] of arrays.entries()) {
      assert.ok(isRefused(array));
      if (kept(tag)) continue;
      requests[tag].cancel();
      assert.ok(!isRefused(array));
    }
    // The tables have shrunk around the few that are left, whose ids new requests must not take.
    const later = range(7000).map((tag) =>
      comm.irecv(new Uint8Array(1), comm.rank, { tag: 6000 + tag }),
    );
    const tags = [...range(6000).filter(kept), ...range(7000).map((tag) => 6000 + tag)];
    for (const tag of tags) comm.send(Uint8Array.of(tag), comm.rank, { tag });
    assert.deepEqual(
      waitAll([...requests.filter((_, tag) => kept(tag)), ...later]).map(({ tag }) => tag),
      tags,
    );
  },
};
