/** The one-sided benchmarks. The first rank is the origin, and the last the target. */
import type { TypedArray, Window } from '@tsmpi/core';
import { IN_FLIGHT } from './benchmark.ts';
import type { Benchmark, BenchmarkContext } from './benchmark.ts';

type Accessing = Pick<
  Window<Uint8Array>,
  | 'flush'
  | 'lock'
  | 'unlock'
  | 'lockAll'
  | 'unlockAll'
  | 'fence'
  | 'post'
  | 'start'
  | 'complete'
  | 'wait'
>;

/** Wraps the accesses in an epoch. With `isMutual`, both ranks make them. */
function stepOf(
  { comm, sync, atEnd }: BenchmarkContext,
  window: Accessing,
  access: () => void,
  isMutual: boolean,
): () => void {
  const other = 1 - comm.rank;
  const [isOrigin, isTarget] = [comm.rank === 0 || isMutual, comm.rank === 1 || isMutual];
  const others = [other];
  if (sync === 'fence') {
    window.fence();
    return () => {
      if (isOrigin) access();
      window.fence();
    };
  }
  if (sync === 'pscw') {
    return () => {
      if (isTarget) window.post(others);
      if (isOrigin) {
        window.start(others);
        access();
        window.complete();
      }
      if (isTarget) window.wait();
    };
  }
  if (!isOrigin) return () => {};
  if (sync === 'lock') return () => (window.lock(other), access(), window.unlock(other));
  if (sync === 'lock-all') return () => (window.lockAll(), access(), window.unlockAll());
  window.lock(other, { shared: true });
  atEnd(() => window.unlock(other));
  return () => (access(), window.flush(other));
}

interface Shape extends Pick<Benchmark, 'summary' | 'hasRate' | 'unitBytes'> {
  /** How many accesses one step makes, each to a place of its own. */
  readonly count?: number;
  readonly isMutual?: boolean;
}

type Access<Data extends TypedArray> = (
  window: Window<Data>,
  data: Data,
  rank: number,
  options: { offset: number },
  into: Data,
) => unknown;

function oneSided<Data extends TypedArray>(
  { count = 1, isMutual = false, ...shape }: Shape,
  Type: { new (buffer: ArrayBufferLike): Data; readonly BYTES_PER_ELEMENT: number },
  access: Access<Data>,
): Benchmark {
  return {
    ...shape,
    pair: true,
    messages: isMutual ? 2 * count : count,
    prepare(context) {
      const { comm, makeBytes, atEnd } = context;
      const bytes = context.bytes || (shape.unitBytes === 0 ? Type.BYTES_PER_ELEMENT : 0);
      const length = bytes / Type.BYTES_PER_ELEMENT;
      const make = (): Data => new Type(makeBytes(bytes || 1).buffer).subarray(0, length) as Data;
      const window = comm.window(Type as never, count * length) as unknown as Window<Data>;
      atEnd(() => window.free());
      const [data, into, other] = [make(), make(), 1 - comm.rank];
      const places = Array.from({ length: count }, (_, index) => ({ offset: index * length }));
      const accessAll = (): void => {
        for (let index = 0; index < count; index++)
          access(window, data, other, places[index], into);
      };
      return stepOf(context, window, accessAll, isMutual);
    },
  };
}

const put: Access<Uint8Array> = (window, data, rank, options) => window.put(data, rank, options);
const get: Access<Uint8Array> = (window, data, rank, options) => window.get(data, rank, options);
const STREAM = { count: IN_FLIGHT, hasRate: true };

export const ONE_SIDED: Readonly<Record<string, Benchmark>> = {
  'put-latency': oneSided({ summary: 'one put, completed' }, Uint8Array, put),
  'get-latency': oneSided({ summary: 'one get, completed' }, Uint8Array, get),
  'put-bandwidth': oneSided(
    { summary: `${IN_FLIGHT} puts, completed together`, ...STREAM },
    Uint8Array,
    put,
  ),
  'get-bandwidth': oneSided(
    { summary: `${IN_FLIGHT} gets, completed together`, ...STREAM },
    Uint8Array,
    get,
  ),
  'put-bibandwidth': oneSided(
    { summary: `${IN_FLIGHT} puts each way`, ...STREAM, isMutual: true },
    Uint8Array,
    put,
  ),
  'accumulate-latency': oneSided<Float64Array>(
    { summary: 'one sum of doubles, completed', unitBytes: 8 },
    Float64Array,
    (window, data, rank) => window.accumulate(data, 'sum', rank),
  ),
  'get-accumulate-latency': oneSided<Float64Array>(
    { summary: 'one sum of doubles that fetches, completed', unitBytes: 8 },
    Float64Array,
    (window, data, rank, _, into) => window.getAccumulate(data, 'sum', rank, { into }),
  ),
  'fetch-latency': oneSided<Int32Array>(
    { summary: 'one fetchAndOp on an Int32', unitBytes: 0 },
    Int32Array,
    (window, _, rank) => window.fetchAndOp(1, 'sum', rank),
  ),
  'swap-latency': oneSided<Int32Array>(
    { summary: 'one compareAndSwap on an Int32', unitBytes: 0 },
    Int32Array,
    (window, _, rank) => window.compareAndSwap(0, 0, rank),
  ),
};
