/** The program that each rank of `tsmpi bench` runs. Its argument is the schedule. */
import { formatBytes } from '@tsmpi/component';
import type { Communicator } from '@tsmpi/core';
import { init } from '@tsmpi/defaults';
import { BENCHMARKS } from './benchmarks.ts';
import type { Benchmark, BenchmarkContext } from './benchmark.ts';
import { measure } from './measure.ts';
import { describeOverlaps } from './overlap-table.ts';
import { ORDERS, measureOverlap } from './overlap.ts';
import type { Overlap } from './overlap.ts';
import { effectiveBandwidth } from './report.ts';
import type { Report, Result } from './report.ts';
import { OVERLAP, STEP_LINE, casesOf } from './schedule.ts';
import type { Schedule } from './schedule.ts';

const schedule = JSON.parse(process.argv[2]) as Schedule;
const mpi = init();
const { world } = mpi;
const pair = world.split(world.rank === 0 || world.rank === world.size - 1 ? 0 : undefined);

/** Tells the parent command that one measurement is done. */
function tick(): void {
  if (world.rank === 0 && schedule.output === 'steps') console.log(STEP_LINE);
}

function print(...cells: string[]): void {
  if (world.rank === 0 && schedule.output === 'table')
    console.log(
      cells
        .map((cell) => cell.padStart(12))
        .join('')
        .trimEnd(),
    );
}

/** Calls `use`, and then undoes what it has set up. */
function withContext<Outcome>(
  comm: Communicator,
  bytes: number,
  use: (context: BenchmarkContext) => Outcome,
): Outcome {
  const undoing: (() => void)[] = [];
  const atEnd = (undo: () => void): void => void undoing.unshift(undo);
  const makeBytes = (length: number): Uint8Array => {
    if (!schedule.alloc) return new Uint8Array(length).fill(schedule.fill);
    const array = mpi.alloc(Uint8Array, length).fill(schedule.fill);
    atEnd(() => mpi.free(array));
    return array;
  };
  const makeFloats = (length: number): Float64Array =>
    new Float64Array(makeBytes(8 * length).buffer).fill(1);
  const outcome = use({ comm, bytes, makeBytes, makeFloats, sync: schedule.sync, atEnd });
  for (const undo of undoing) undo();
  return outcome;
}

function runOverlap(comm: Communicator): Overlap[] {
  if (comm.size < 2) throw new Error(`${OVERLAP} needs two ranks.`);
  const { engine } = mpi.stats().progress;
  const overlaps = schedule.sizes.flatMap((bytes) =>
    ORDERS.map((first) =>
      withContext(comm, bytes, (context) =>
        measureOverlap(context, engine, first, schedule.timeMs),
      ),
    ),
  );
  print(describeOverlaps(overlaps));
  tick();
  return overlaps;
}

function run(
  name: string,
  benchmark: Benchmark,
  comm: Communicator,
  bytes: number,
  uses?: number,
): Result {
  const { iterations, stepMs } = withContext(
    comm,
    bytes,
    (context) =>
      benchmark.measureUses?.(context, uses ?? 1) ??
      measure(comm, benchmark.prepare(context), schedule.timeMs),
  );
  const microseconds = (1000 * stepMs) / (benchmark.messages ?? 1);
  const megabytesPerSecond = benchmark.hasRate ? bytes / microseconds : undefined;
  return {
    benchmark: name,
    ranks: comm.size,
    bytes,
    uses,
    iterations,
    microseconds,
    megabytesPerSecond,
  };
}

const results: Result[] = [];
const overlaps = pair && schedule.names.includes(OVERLAP) ? runOverlap(pair) : undefined;
for (const name of schedule.names.filter((other) => other !== OVERLAP)) {
  const benchmark = BENCHMARKS[name];
  const comm = benchmark.pair ? pair : world;
  if (comm) {
    if (comm.size < 2 && benchmark.pair) throw new Error(`${name} needs two ranks.`);
    print(`${results.length > 0 ? '\n' : ''}${name} on ${comm.size} ranks: ${benchmark.summary}`);
    print('size', 'µs', benchmark.hasRate ? 'MB/s' : '', benchmark.measureUses ? 'uses' : '');
    for (const { bytes, uses } of casesOf(name, schedule)) {
      const result = run(name, benchmark, comm, bytes, uses);
      results.push(result);
      print(
        formatBytes(bytes),
        result.microseconds.toFixed(2),
        result.megabytesPerSecond?.toFixed(0) ?? '',
        `${uses ?? ''}`,
      );
      tick();
    }
  }
  world.barrier();
}

const effectiveMegabytesPerSecond = effectiveBandwidth(results, world.size);
if (effectiveMegabytesPerSecond)
  print(`\neffective bandwidth: ${effectiveMegabytesPerSecond.toFixed(0)} MB/s`);
if (world.rank === 0 && schedule.output !== 'table') {
  const report: Report = {
    node: process.version,
    ranks: world.size,
    alloc: schedule.alloc,
    results,
    overlaps,
    effectiveMegabytesPerSecond,
  };
  console.log(JSON.stringify(report, undefined, 2));
}
