/** `npm run compare -- [--rounds 9] [--chart FILE] [SUITE…]` times tsmpi beside other MPIs. */
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { formatBytes, messageOf } from '@tsmpi/component';
import { median } from '../median.ts';
import { drawChart } from './chart.ts';
import type { Bar } from './chart.ts';
import { buildContenders, measure } from './contenders.ts';
import { SUITES } from './suites.ts';

/** The chart's rows, by suite and case. */
const CHARTED: Readonly<Record<string, string>> = {
  'shm pingpong:8': 'Message, 8 B',
  'shm pingpong:1048576': 'Message, 1 MiB',
  'alloc pingpong:1048576': 'Message from mpi.alloc, 1 MiB',
  'tcp pingpong:65536': 'Message over TCP, 64 KiB',
  'collectives allreduce:8': 'Allreduce, 8 B',
  'collectives allreduce:16777216': 'Allreduce, 16 MiB',
  'collectives alltoall:1048576': 'All-to-all, 1 MiB',
  'halo halo:128': 'Halo exchange, 128³',
  'overlap exchange-paused:8388608': 'Wait after a pause, 8 MiB',
  'python pingpong:8': 'Message, 8 B, beside mpi4py',
};

function labelOf(word: string): string {
  return word.replace(/:(\d+)$/, (_, amount: string) =>
    /^(halo|objects)/.test(word) ? ` ${amount}` : ` ${formatBytes(Number(amount))}`,
  );
}

/** The machine's speed drifts, so the contenders take turns, and a ratio is taken within each round. */
function compare(name: string, rounds: number): Bar[] {
  const suite = SUITES[name];
  const contenders = [...suite.peers, 'tsmpi' as const];
  const times = Array.from({ length: rounds }, (_, round) => {
    if (process.stderr.isTTY) process.stderr.write(`${name}: round ${round + 1} of ${rounds}\r`);
    return contenders.map((contender) => measure(contender, suite));
  });

  const table: Record<string, Record<string, number>> = {};
  const bars = suite.cases.flatMap((word, at) => {
    const medians = contenders.map((_, who) => median(times.map((round) => round[who][at])));
    const best = medians.indexOf(Math.min(...medians.slice(0, -1)));
    const ratio = median(times.map((round) => round[suite.peers.length][at] / round[best][at]));
    table[labelOf(word)] = {
      ...Object.fromEntries(contenders.map((who, index) => [who, +medians[index].toPrecision(3)])),
      ratio: +ratio.toFixed(2),
    };
    const label = CHARTED[`${name} ${word}`];
    return label ? { label, ratio } : [];
  });
  console.log(`${name}: ${suite.summary}, in µs, as the median of ${rounds} rounds`);
  console.table(table);
  return bars;
}

try {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { rounds: { type: 'string', default: '9' }, chart: { type: 'string' } },
  });
  const all = Object.keys(SUITES);
  const unknown = positionals.find((name) => !all.includes(name));
  if (unknown) throw new Error(`there is no suite ${unknown}, but there are ${all.join(', ')}.`);
  if (!/^[1-9]\d*$/.test(values.rounds)) throw new Error('--rounds takes a whole number from 1.');

  buildContenders();
  const names = positionals.length > 0 ? positionals : all.filter((name) => !SUITES[name].isLong);
  const bars = names.flatMap((name) => compare(name, Number(values.rounds)));
  const order = Object.values(CHARTED);
  bars.sort((one, other) => order.indexOf(one.label) - order.indexOf(other.label));
  if (values.chart !== undefined) writeFileSync(values.chart, drawChart(bars));
} catch (error) {
  console.error(`compare: ${messageOf(error)}`);
  process.exitCode = 1;
}
