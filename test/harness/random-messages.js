/** The point-to-point operations of a random program. See `suites/random-programs.js`. */
import assert from 'node:assert/strict';
import { ANY_SOURCE, ANY_TAG } from 'tsmpi';
import { assertBytes, pattern, range } from './data.js';
import { TYPES, lengthNearLimit } from './random-buffers.js';
import { drawView } from './random-views.js';

/** Draws a type and a length, and gives each rank's data. */
function drawData({ common, step }) {
  const Type = TYPES[common(TYPES.length)];
  const length = lengthNearLimit(common, Type);
  const dataOf = (rank) => new Type(pattern(length * Type.BYTES_PER_ELEMENT, step + rank).buffer);
  return { Type, length, dataOf };
}

function send({ comm, own, buffers, later }, model, dest, tag, mayBlock) {
  const form = mayBlock ? own(3) : 1 + own(2);
  const data = buffers.copyOf(model, form === 0);
  const options =
    own(4) === 0 ? { tag, mode: own(2) ? 'sync' : 'buffered' } : tag === 0 ? undefined : { tag };
  if (form === 0) return comm.send(data, dest, options);
  const request =
    form === 1 ? comm.isend(data, dest, options) : comm.sendInit(data, dest, options).start();
  later(request, () => buffers.check(data, model, 'the sent array'));
}

/** A tag other than 0 belongs to one message alone, so any source may be asked for. */
function receive({ comm, own, buffers, later, what }, model, source, tag, mayBlock) {
  const form = mayBlock ? own(6) : 1 + own(2);
  const into = buffers.empty(model.constructor, model.length + own(2) * own(40), form === 0);
  const [from, options] = [
    [source, { tag }],
    [source, undefined],
    [source, { tag: ANY_TAG }],
    [tag === 0 ? source : ANY_SOURCE, { tag }],
  ][own(4)];
  const check = (status) => {
    assert.deepEqual(status, { source, tag, count: model.length }, what);
    buffers.check(into, model, what);
  };
  if (form === 1) return later(comm.irecv(into, from, options), check);
  if (form === 2) return later(comm.recvInit(into, from, options).start(), check);
  if (form === 5) return later(comm.mprobe(from, options).irecv(into), check);
  if (form === 3) {
    assert.deepEqual(comm.probe(from, options), { source, tag, bytes: model.byteLength }, what);
  } else if (form === 4) {
    const request = comm.irecv(into, from, options);
    if (!request.cancel()) return later(request, check);
    buffers.check(into, new model.constructor(0), what);
  }
  check(comm.recv(into, from, options));
}

export const messages = {
  burst(program) {
    const { comm, common, step } = program;
    const [from, to] = [common(comm.size), common(comm.size)];
    for (const index of range(common(4) === 0 ? 1 + common(40) : 1)) {
      const model = drawData(program).dataOf(index);
      const tag = common(2) * (100 * step + index);
      if (comm.rank === from) send(program, model, to, tag, from !== to);
      if (comm.rank === to) receive(program, model, from, tag, true);
    }
  },

  exchange(program) {
    const { comm, common, step } = program;
    const { rank, size } = comm;
    const { dataOf } = drawData(program);
    const distance = common(size);
    const source = (rank + size - distance) % size;
    receive(program, dataOf(source), source, 100 * step, false);
    send(program, dataOf(rank), (rank + distance) % size, 100 * step, true);
  },

  sendrecv(program) {
    const { comm, common, own, buffers, what } = program;
    const { rank, size } = comm;
    const { Type, length, dataOf } = drawData(program);
    const [distance, tag] = [common(size), common(2) * 7];
    const source = (rank + size - distance) % size;
    const data = buffers.copyOf(dataOf(rank), true);
    const into = own(2) ? data : buffers.empty(Type, length + own(3), true);
    const options = tag === 0 ? undefined : { sendTag: tag, recvTag: own(2) ? tag : ANY_TAG };
    const status = comm.sendrecv(data, (rank + distance) % size, into, source, options);
    assert.deepEqual(status, { source, tag, count: length }, what);
    buffers.check(into, dataOf(source), what);
  },

  layouts({ comm, common, own, step, later, what }) {
    const { rank, size } = comm;
    const bytes = 8 * Math.min(lengthNearLimit(common, Float64Array), 5000);
    const [distance, tag] = [common(size), 100 * step];
    const source = (rank + size - distance) % size;
    const [data, into] = [0, 1].map(() => drawView(own, bytes, TYPES));
    data.fill(pattern(bytes, step + rank));
    const request = comm.isendrecv(data.view, (rank + distance) % size, into.view, source, {
      sendTag: tag,
      recvTag: tag,
    });
    later(request, () =>
      assertBytes(into.memory, into.expect(pattern(bytes, step + source)), what),
    );
  },

  partitioned(program) {
    const { comm, common, own, buffers, later, what } = program;
    const { Type, length, dataOf } = drawData(program);
    const [from, to] = [common(comm.size), common(comm.size)];
    const partitions = length % 2 ? 1 : length % 4 ? 2 : 1 << own(3);
    if (comm.rank === to) {
      const into = buffers.empty(Type, length, false);
      later(comm.precvInit(into, from, { partitions }).start(), () =>
        buffers.check(into, dataOf(from), what),
      );
    }
    if (comm.rank !== from) return;
    const out = comm.psendInit(buffers.copyOf(dataOf(from), false), to, { partitions });
    later(out.start(), () => {});
    out.ready(range(partitions).reverse());
  },

  /** The barrier keeps later messages from the wildcards. */
  fromAnyone(program) {
    const { comm, common, buffers, what } = program;
    const { Type, length, dataOf } = drawData(program);
    const root = common(comm.size);
    const sources = new Set();
    comm.barrier();
    if (comm.rank !== root) send(program, dataOf(comm.rank), root, 0, true);
    while (comm.rank === root && sources.size < comm.size - 1) {
      const into = buffers.empty(Type, length, true);
      const { source } = comm.recv(into, ANY_SOURCE);
      assert.ok(!sources.has(source), what);
      buffers.check(into, dataOf(source), what);
      sources.add(source);
    }
    comm.barrier();
  },

  neverMatched({ comm, own, buffers, step, what }) {
    const into = buffers.empty(Int32Array, 1 + own(20), false);
    const request = comm.irecv(into, own(2) ? ANY_SOURCE : own(comm.size), { tag: 100 * step });
    assert.deepEqual([request.test(), request.cancel()], [false, true], what);
    buffers.check(into, new Int32Array(0), what);
  },

  object({ comm, common, own, step, later, what }) {
    const [from, to] = [common(comm.size), common(comm.size)];
    const record = (id) => ({ id, [`key${common(30)}`]: 'é'.repeat(common(40)), at: [step / 8] });
    const value = common(2) ? record(step) : range(common(common(4) ? 5 : 2000)).map(record);
    const check = (received) => assert.deepEqual(received, { value, source: from, tag: 0 }, what);
    if (comm.rank === from) later(comm.objects.isend(value, to), () => {});
    if (comm.rank !== to) return;
    if (own(2)) check(comm.objects.recv(from));
    else later(comm.objects.irecv(from), check);
  },
};
