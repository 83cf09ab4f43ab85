// Requests in the hands of async code. For two ranks or more.
import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { ANY_SOURCE, defineOp, vector, waitAny } from 'tsmpi';
import { NOTHING, assertBytes, between, pattern, pause, range } from '../harness/data.js';

/** Runs `step` twenty times, 5 ms apart, and returns after how many of them a timer had run. */
async function stepsWithTicks(step) {
  let [ticked, count] = [false, 0];
  const timer = setInterval(() => (ticked = true), 1);
  for (let round = 0; round < 20; round++) {
    pause(5);
    await step();
    if (ticked) count++;
    ticked = false;
  }
  clearInterval(timer);
  return count;
}

export const cases = {
  async 'one pending request can lose any number of races'(comm) {
    const stop = comm.irecv(NOTHING, comm.rank, { tag: 2 });
    for (let round = 0; round < 50_000; round++)
      await Promise.race([stop, comm.isend(NOTHING, -2)]);
    comm.send(NOTHING, comm.rank, { tag: 2 });
    assert.equal((await stop).tag, 2);
  },

  async 'a loop over requests that are complete already lets timers run'(comm) {
    const alone = comm.split(comm.rank);
    const data = new Float64Array(8);
    const persistent = alone.allreduceInit(data, 'sum');
    const steps = {
      collective: () => alone.iallreduce(1, 'sum'),
      persistent: () => persistent.start(),
      backlog: () => (alone.objects.send({}, 0), alone.objects.irecv(0)),
      'completed by another call': () => {
        const arrived = alone.irecv(data, 0).then();
        alone.send(data, 0);
        alone.iprobe(0);
        return arrived;
      },
    };
    for (const [name, step] of Object.entries(steps))
      assert.ok((await stepsWithTicks(step)) >= 18, name);
  },

  async 'an abort cancels a receive, which leaves the next message alone'(comm) {
    const into = new Int32Array(4);
    const receives = [
      (options) => comm.irecv(into, ANY_SOURCE, options),
      (options) => comm.irecv(vector(into, { count: 2, stride: 2 }), comm.rank, options),
      (options) => comm.objects.irecv(comm.rank, options),
    ];
    for (const receive of receives) {
      const request = receive({ tag: 5, signal: AbortSignal.timeout(5) });
      await assert.rejects(async () => await request, { name: 'TimeoutError' });
      assert.throws(() => request.wait(), { name: 'TimeoutError' });
    }
    comm.send(Int32Array.of(7), comm.rank, { tag: 5 });
    comm.objects.send('kept', comm.rank, { tag: 5 });
    assert.equal(comm.objects.recv(comm.rank).value, 'kept');
    assert.deepEqual([comm.recv(into, comm.rank).count, into[0]], [1, 7]);
  },

  async 'a signal that has aborted takes no message, and an abort after the match is too late'(
    comm,
  ) {
    const [into, reason] = [new Int32Array(1), new Error('too slow')];
    comm.send(Int32Array.of(7), comm.rank);
    const refused = comm.irecv(into, comm.rank, { signal: AbortSignal.abort(reason) });
    await assert.rejects(async () => await refused, reason);
    const controller = new AbortController();
    const matched = comm.irecv(into, comm.rank, { signal: controller.signal });
    comm.iprobe(comm.rank);
    controller.abort();
    assert.deepEqual([(await matched).count, into[0]], [1, 7]);
  },

  async 'long messages that race with aborts all arrive, once and in order'(comm) {
    for (const protocol of ['copy', 'get', 'put']) {
      comm.setProtocols(protocol);
      await between(
        comm,
        async (other) => {
          for (const seed of range(40)) {
            await delay(seed % 3);
            await comm.isend(pattern(300_000, seed), other);
          }
        },
        async (other) => {
          const into = new Uint8Array(300_000);
          for (let seed = 0, tries = 0; seed < 40; tries++) {
            try {
              await comm.irecv(into, other, { signal: AbortSignal.timeout(tries % 4) });
              assertBytes(into, pattern(into.length, seed++));
            } catch (error) {
              if (error.name !== 'TimeoutError') throw error;
            }
          }
        },
      );
    }
  },

  async 'one signal serves many receives, and keeps no listener afterwards'(comm) {
    const controller = new AbortController();
    const { signal } = controller;
    const start = (tag) => comm.irecv(NOTHING, comm.rank, { tag, signal });
    const requests = range(100).map(start);
    assert.equal(getEventListeners(signal, 'abort').length, 1);
    for (const tag of range(100)) comm.send(NOTHING, comm.rank, { tag });
    await Promise.all(requests);
    assert.equal(getEventListeners(signal, 'abort').length, 0);
    const pending = range(100).map(start);
    const abort = defineOp(() => controller.abort('from an operator'), { commutative: true });
    comm.allreduce(1, abort);
    controller.abort('from an operator');
    for (const { reason } of await Promise.allSettled(pending))
      assert.equal(reason, 'from an operator');
  },

  'a signal is checked, and only irecv takes one'(comm) {
    assert.throws(
      () => comm.irecv(NOTHING, 0, { signal: 100 }),
      /signal must be an AbortSignal, not 100/,
    );
    const { signal } = new AbortController();
    assert.throws(() => comm.recv(NOTHING, 0, { signal }), /no option "signal"/);
    assert.ok(comm.irecv(NOTHING, comm.rank, { signal: undefined }).cancel());
  },

  'waitAny looks at a few entries of a long list for each that it returns'(comm) {
    const count = 5000;
    const orders = [
      range(count),
      range(count).reverse(),
      range(count).map((at) => (at * 1237) % count),
    ];
    for (const order of orders) {
      let reads = 0;
      const requests = new Proxy(
        range(count).map((tag) => comm.irecv(NOTHING, comm.rank, { tag })),
        { get: (list, key) => (reads++, list[key]) },
      );
      for (const tag of order) {
        comm.send(NOTHING, comm.rank, { tag });
        assert.equal(waitAny(requests).index, tag);
      }
      assert.equal(waitAny(requests), undefined);
      assert.ok(reads < 100 * count, `${reads} reads`);
    }
  },

  'waitAny follows every change to a long list'(comm) {
    let next = 0;
    const post = () =>
      Object.assign(comm.irecv(NOTHING, comm.rank, { tag: next }), { own: next++ });
    const requests = range(200).map(post);
    const changes = [
      (index) => (requests[index] = post()),
      (index) => (requests.splice(index, 1), requests.push(post())),
      (index) => (requests.splice(index, 1), requests.unshift(post())),
      (index) => ((requests[index] = requests.pop()), requests.splice(77, 0, post())),
      (index) => ((requests[index] = post()), requests.reverse()),
    ];
    for (const round of range(2000)) {
      const chosen = requests[(round * 37) % 199];
      comm.send(NOTHING, comm.rank, { tag: chosen.own });
      if (round % 3 === 0) chosen.test();
      const { index, result } = waitAny(round % 7 === 0 ? [...requests] : requests);
      assert.deepEqual([requests[index], result.tag], [chosen, chosen.own]);
      changes[index === 199 ? 0 : round % changes.length](index);
    }
    for (const request of requests) assert.ok(request.cancel());
  },
};
