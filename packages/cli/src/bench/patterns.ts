/** The benchmarks from the papers on rendezvous protocols and on registration. */
import { PROC_NULL, waitAll } from '@tsmpi/core';
import type { Benchmark, BenchmarkContext } from './benchmark.ts';
import { median } from './measure.ts';

const FRESH_PAIRS = 5;
const RANDOM_RINGS = 4;

/** A pseudo-random permutation of the ranks, which is the same on every rank. */
function shuffled(size: number, seed: number): number[] {
  const keyOf = (rank: number): number => (Math.sin(rank * 7919 + seed * 104_729) * 1e4) % 1;
  return [...Array(size).keys()].sort((one, other) => keyOf(one) - keyOf(other));
}

/** Each rank exchanges with both of its neighbours, on each ring in turn. */
function onRings(
  { comm, bytes, makeBytes }: BenchmarkContext,
  rings: readonly number[][],
): () => void {
  const [data, fromLeft, fromRight] = [makeBytes(bytes), makeBytes(bytes), makeBytes(bytes)];
  const neighbours = rings.map((ring) => {
    const place = ring.indexOf(comm.rank);
    return [ring[(place + comm.size - 1) % comm.size], ring[(place + 1) % comm.size]];
  });
  return () => {
    for (const [left, right] of neighbours) {
      waitAll([
        comm.irecv(fromLeft, left),
        comm.irecv(fromRight, right),
        comm.isend(data, right),
        comm.isend(data, left),
      ]);
    }
  };
}

export function pingPong({ comm, bytes, makeBytes }: BenchmarkContext): () => void {
  const [data, into] = [makeBytes(bytes), makeBytes(bytes)];
  return () => {
    if (comm.rank === 0) comm.send(data, 1);
    comm.recv(into, 1 - comm.rank);
    if (comm.rank === 1) comm.send(data, 0);
  };
}

export const PATTERNS: Readonly<Record<string, Benchmark>> = {
  bowtie: {
    summary: 'each rank receives from, sends to and waits for its partner in the other half',
    prepare({ comm, bytes, makeBytes }) {
      const half = comm.size >> 1;
      const partner = comm.rank < 2 * half ? (comm.rank + half) % (2 * half) : PROC_NULL;
      const [data, into] = [makeBytes(bytes), makeBytes(bytes)];
      return () => waitAll([comm.irecv(into, partner), comm.isend(data, partner)]);
    },
  },
  reuse: {
    summary: 'a ping-pong between fresh buffers, which are used so many times',
    pair: true,
    hasRate: true,
    messages: 2,
    prepare: pingPong,
    measureUses(context, uses) {
      const times = Array.from({ length: FRESH_PAIRS }, () => {
        const step = pingPong(context);
        context.comm.barrier();
        const start = performance.now();
        for (let use = 0; use < uses; use++) step();
        return (performance.now() - start) / uses;
      });
      return { iterations: FRESH_PAIRS * uses, stepMs: median(times) };
    },
  },
  ring: {
    summary: "each rank exchanges with both neighbours; the rate is one rank's",
    hasRate: true,
    messages: 2,
    prepare: (context) => onRings(context, [[...Array(context.comm.size).keys()]]),
  },
  random: {
    summary: `the same on ${RANDOM_RINGS} rings in random order`,
    hasRate: true,
    messages: 2 * RANDOM_RINGS,
    prepare: (context) =>
      onRings(
        context,
        Array.from({ length: RANDOM_RINGS }, (_, seed) => shuffled(context.comm.size, seed)),
      ),
  },
};
