import { constants } from 'node:buffer';
import { afterAll, describe, expect, test } from 'vitest';
import { ANY_SOURCE, MpiError, defineOp, init, waitAll } from './index.ts';

const mpi = init({ params: { pml_eager_limit: '1KiB' } });
const { world } = mpi;
const data = new Float64Array(4);

function freed() {
  const array = mpi.alloc(Uint8Array, 8);
  mpi.free(array);
  return array;
}

function thrownBy(call) {
  try {
    call();
  } catch (error) {
    return error;
  }
  return undefined;
}

afterAll(() => {
  mpi.finalize();
  expect(thrownBy(() => world.send(data, 0))).toMatchObject({ code: 'ERR_MPI_STATE' });
});

test.each([
  ['RANK', () => world.send(data, 1)],
  ['RANK', () => world.send(data, ANY_SOURCE)],
  ['RANK', () => world.isend(data, '0')],
  ['RANK', () => world.recv(data, 0.5)],
  ['RANK', () => world.irecv(data)],
  ['RANK', () => world.sendrecv(data, 0, data, 1)],
  ['TAG', () => world.send(data, 0, { tag: -1 })],
  ['TAG', () => world.send(data, 0, { tag: 2 ** 31 })],
  ['TAG', () => world.recv(data, 0, { tag: '1' })],
  ['ARG', () => world.send(data, 0, 7)],
  ['ARG', () => world.send(data, 0, { tags: 7 })],
  ['ARG', () => world.send(data, 0, { mode: 'eager' })],
  ['BUFFER', () => world.send([1, 2], 0)],
  ['BUFFER', () => world.send(new DataView(data.buffer), 0)],
  ['BUFFER', () => world.isend(data.buffer, 0)],
  ['BUFFER', () => world.send(freed(), 0)],
  ['BUFFER', () => world.irecv(new Uint8Array(new ArrayBuffer(4, { maxByteLength: 8 })), 0)],
  ['TYPE', () => world.objects.send({ run() {} }, 0)],
  ['ROOT', () => world.bcast(data, 1)],
  ['ROOT', () => world.objects.gather(1)],
  ['OP', () => world.allreduce(data, 'add')],
  ['OP', () => world.allreduce(data, (left, right) => left + right)],
  ['OP', () => world.allreduce(data, 'band')],
  ['OP', () => world.allreduce(0.5, 'bor')],
  ['ARG', () => world.allreduce(2n ** 63n, 'sum')],
  ['ARG', () => world.allreduce(data, 'sum', { algorithm: 'magic' })],
  ['COUNT', () => world.allreduce(data.subarray(1), 'minloc')],
  ['TYPE', () => world.allreduce(data, 'sum', { into: new Float32Array(4) })],
  ['BUFFER', () => world.allreduce(data, 'sum', { into: new Float64Array(3) })],
  ['BUFFER', () => world.allreduce(data.subarray(0, 2), 'sum', { into: data.subarray(1, 3) })],
  ['BUFFER', () => world.iallgather(data.subarray(0, 2), { into: data.subarray(1, 3) })],
  ['COUNT', () => world.allgather(data, { counts: [3] })],
  ['COUNT', () => world.scatter(data, 0, { counts: [2, 2] })],
  ['COUNT', () => world.alltoall(data, { sendCounts: [4] })],
  ['COUNT', () => world.objects.scatter([1, 2], 0)],
  ['ARG', () => world.split('red')],
  ['COMM', () => world.free()],
  ['TYPE', () => mpi.alloc(Array, 1)],
  ['COUNT', () => mpi.alloc(Uint8Array, -1)],
  ['NO_MEM', () => mpi.alloc(Float64Array, 2 ** 45)],
  ['BUFFER', () => mpi.free(data)],
  ['BUFFER', () => mpi.free(freed())],
])('ERR_MPI_%s, before anything is sent: %s', (kind, call) => {
  // A good call first, since its checks are remembered.
  world.sendrecv(data, 0, data, 0);
  const { messagesSent } = mpi.stats();
  const error = thrownBy(call);
  expect(error).toBeInstanceOf(MpiError);
  expect(error).toMatchObject({
    code: `ERR_MPI_${kind}`,
    message: expect.stringMatching(/^[\w.]+ on rank 0: .+[.?]$/),
  });
  expect(mpi.stats().messagesSent).toBe(messagesSent);
});

test('calls that need no rank check their arguments too', () => {
  expect(() => waitAll([undefined])).toThrow(/item 0 is undefined, not a request/);
  expect(() => defineOp(() => {}, { width: 0 })).toThrow(/width must be/);
  expect(() => init({ param: {} })).toThrow(/Did you mean "params"/);
});

test('a second init gives the same instance, unless its options differ', () => {
  expect(init()).toBe(mpi);
  expect(init({ params: { pml_eager_limit: '1KiB' } })).toBe(mpi);
  expect(() => init({ params: { pml_eager_limit: '2KiB' } })).toThrow(/cannot change/);
});

test('a freed communicator refuses calls, but its pending operations complete', () => {
  const comm = world.dup();
  const requests = [comm.irecv(data, 0), comm.isend(data.slice(), 0)];
  comm.free();
  expect(() => comm.isend(data, 0)).toThrow(/has been freed/);
  expect(waitAll(requests)[0].count).toBe(4);
});

test('a persistent request cannot be started while it is active', () => {
  const request = world.recvInit(data, 0);
  request.start();
  expect(() => request.start()).toThrow(/still active/);
  expect(request.cancel()).toBe(true);
});

describe('alloc', () => {
  test('gives zeros, also where a freed array was', () => {
    const first = mpi.alloc(Int32Array, 5000).fill(7);
    expect(mpi.stats().heapBytes).toBeGreaterThanOrEqual(20_000);
    mpi.free(first);
    expect([first.length, mpi.stats().heapBytes]).toEqual([0, 0]);
    expect(mpi.alloc(Int32Array, 5000)).toEqual(new Int32Array(5000));
  });

  test('gives an empty array that can be freed, and no array larger than Node can hold', () => {
    mpi.free(mpi.alloc(Float64Array, 0));
    expect(() => mpi.alloc(Float64Array, constants.MAX_LENGTH / 8 + 1)).toThrow(MpiError);
  });

  test('refuses to free an array with a pending operation', () => {
    const array = mpi.alloc(Uint8Array, 100);
    const request = world.irecv(array.subarray(10), 0);
    expect(() => mpi.free(array)).toThrow(/pending/);
    request.cancel();
    mpi.free(array);
  });
});
