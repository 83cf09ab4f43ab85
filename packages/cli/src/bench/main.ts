/** The program that each rank of `tsmpi bench` runs. Its argument is the schedule. */
import { formatBytes } from '@tsmpi/component';
import type { Communicator, TypedArray } from '@tsmpi/core';
import { init } from '@tsmpi/defaults';
import { BENCHMARKS } from './benchmarks.ts';
import type { Benchmark } from './benchmarks.ts';
import { measure } from './measure.ts';
import type { Schedule } from './schedule.ts';

interface Result {
  readonly benchmark: string;
  readonly ranks: number;
  readonly bytes: number;
  readonly iterations: number;
  readonly microseconds: number;
  readonly megabytesPerSecond?: number;
}

const schedule = JSON.parse(process.argv[2]) as Schedule;
const mpi = init();
const { world } = mpi;
const pair = world.split(world.rank === 0 || world.rank === world.size - 1 ? 0 : undefined);

function print(...cells: string[]): void {
  if (world.rank === 0 && !schedule.json)
    console.log(
      cells
        .map((cell) => cell.padStart(12))
        .join('')
        .trimEnd(),
    );
}

function run(name: string, benchmark: Benchmark, comm: Communicator, bytes: number): Result {
  const held: TypedArray[] = [];
  const makeBytes = (length: number): Uint8Array => {
    if (!schedule.alloc) return new Uint8Array(length).fill(1);
    const array = mpi.alloc(Uint8Array, length).fill(1);
    held.push(array);
    return array;
  };
  const makeFloats = (length: number): Float64Array =>
    new Float64Array(makeBytes(8 * length).buffer).fill(1);

  const step = benchmark.prepare({ comm, bytes, makeBytes, makeFloats });
  const { iterations, stepMs } = measure(comm, step, schedule.timeMs);
  for (const array of held) mpi.free(array);
  const microseconds = (1000 * stepMs) / (benchmark.messages ?? 1);
  const megabytesPerSecond = benchmark.pair ? bytes / microseconds : undefined;
  return { benchmark: name, ranks: comm.size, bytes, iterations, microseconds, megabytesPerSecond };
}

const results: Result[] = [];
for (const name of schedule.names) {
  const benchmark = BENCHMARKS[name];
  const { unitBytes = 1 } = benchmark;
  const comm = benchmark.pair ? pair : world;
  if (comm) {
    if (comm.size < 2 && benchmark.pair) throw new Error(`${name} needs two ranks.`);
    print(`${results.length > 0 ? '\n' : ''}${name} on ${comm.size} ranks: ${benchmark.summary}`);
    print('size', 'µs', benchmark.pair ? 'MB/s' : '');
    for (const bytes of new Set(
      schedule.sizes.map((size) => unitBytes && unitBytes * Math.ceil(size / unitBytes)),
    )) {
      const result = run(name, benchmark, comm, bytes);
      results.push(result);
      print(
        formatBytes(bytes),
        result.microseconds.toFixed(2),
        result.megabytesPerSecond?.toFixed(0) ?? '',
      );
    }
  }
  world.barrier();
}
if (world.rank === 0 && schedule.json) {
  console.log(
    JSON.stringify(
      { node: process.version, ranks: world.size, alloc: schedule.alloc, results },
      undefined,
      2,
    ),
  );
}
