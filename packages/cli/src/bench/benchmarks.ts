import { waitAll } from '@tsmpi/core';
import type { Communicator, TypedArray } from '@tsmpi/core';
import { IN_FLIGHT } from './benchmark.ts';
import type { Benchmark } from './benchmark.ts';
import { ONE_SIDED } from './one-sided.ts';
import { PATTERNS, pingPong } from './patterns.ts';

function repeat<Made>(make: () => Made): Made[] {
  return Array.from({ length: IN_FLIGHT }, make);
}

function reduction(
  summary: string,
  step: (comm: Communicator, data: Float64Array, options: { into: Float64Array }) => unknown,
  blocks: (size: number) => number = () => 1,
): Benchmark {
  return {
    summary,
    unitBytes: 8,
    prepare({ comm, bytes, makeFloats }) {
      const data = makeFloats((blocks(comm.size) * bytes) / 8);
      const options = { into: makeFloats(bytes / 8) };
      return () => step(comm, data, options);
    },
  };
}

/** `sends` and `receives` say whether that array holds a block for every rank, or just one. */
function movement(
  summary: string,
  [sends, receives]: readonly ['one' | 'all', 'one' | 'all'],
  step: (comm: Communicator, data: TypedArray, options: { into: TypedArray }) => unknown,
): Benchmark {
  return {
    summary,
    prepare({ comm, bytes, makeBytes }) {
      const [data, into] = [sends, receives].map((blocks) =>
        makeBytes(blocks === 'all' ? bytes * comm.size : bytes),
      );
      const options = { into };
      return () => step(comm, data, options);
    },
  };
}

const PAIRS: Readonly<Record<string, Benchmark>> = {
  latency: {
    summary: 'half of a round trip',
    pair: true,
    hasRate: true,
    messages: 2,
    prepare: pingPong,
  },
  bandwidth: {
    summary: `${IN_FLIGHT} messages in flight, then a reply`,
    pair: true,
    hasRate: true,
    messages: IN_FLIGHT,
    prepare({ comm, bytes, makeBytes }) {
      const [data, reply] = [makeBytes(bytes), new Uint8Array(0)];
      return () => {
        waitAll(repeat(() => (comm.rank === 0 ? comm.isend(data, 1) : comm.irecv(data, 0))));
        if (comm.rank === 0) comm.recv(reply, 1);
        else comm.send(reply, 0);
      };
    },
  },
  bibandwidth: {
    summary: `${IN_FLIGHT} messages in flight each way`,
    pair: true,
    hasRate: true,
    messages: 2 * IN_FLIGHT,
    prepare({ comm, bytes, makeBytes }) {
      const [data, into, other] = [makeBytes(bytes), makeBytes(bytes), 1 - comm.rank];
      return () =>
        waitAll([
          ...repeat(() => comm.irecv(into, other)),
          ...repeat(() => comm.isend(data, other)),
        ]);
    },
  },
};

export const COLLECTIVES: Readonly<Record<string, Benchmark>> = {
  barrier: {
    summary: 'one barrier',
    unitBytes: 0,
    prepare:
      ({ comm }) =>
      () =>
        comm.barrier(),
  },
  bcast: {
    summary: 'from each rank in turn',
    prepare({ comm, bytes, makeBytes }) {
      const data = makeBytes(bytes);
      let calls = 0;
      return () => comm.bcast(data, calls++ % comm.size);
    },
  },
  reduce: reduction('a sum of doubles at rank 0', (comm, data, options) =>
    comm.reduce(data, 'sum', 0, options),
  ),
  allreduce: reduction('a sum of doubles', (comm, data, options) =>
    comm.allreduce(data, 'sum', options),
  ),
  scan: reduction('a running sum of doubles', (comm, data, options) =>
    comm.scan(data, 'sum', options),
  ),
  'reduce-scatter': reduction(
    "a sum of doubles; the size is one rank's block",
    (comm, data, options) => comm.reduceScatter(data, 'sum', options),
    (size) => size,
  ),
  gather: movement(
    "to rank 0; the size is one rank's block",
    ['one', 'all'],
    (comm, data, options) => comm.gather(data, 0, options),
  ),
  allgather: movement("the size is one rank's block", ['one', 'all'], (comm, data, options) =>
    comm.allgather(data, options),
  ),
  scatter: movement(
    "from rank 0; the size is one rank's block",
    ['all', 'one'],
    (comm, data, options) => comm.scatter(data, 0, options),
  ),
  alltoall: movement("the size is one rank's block", ['all', 'all'], (comm, data, options) =>
    comm.alltoall(data, options),
  ),
};

export const BENCHMARKS: Readonly<Record<string, Benchmark>> = {
  ...PAIRS,
  ...PATTERNS,
  ...COLLECTIVES,
  ...ONE_SIDED,
};
