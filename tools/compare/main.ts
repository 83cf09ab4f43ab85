/** `npm run compare -- [--rounds 7] [--chart FILE] [SUITE…]` times tsmpi beside other MPIs. */
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { formatBytes, messageOf } from '@tsmpi/component';
import { drawChart } from './chart.ts';
import type { Bar } from './chart.ts';
import { Contenders } from './contenders.ts';
import { ratioOfLikeSamples, timesAtLikeDistance } from './distance.ts';
import { installPeers } from './peers.ts';
import { SUITES } from './suites.ts';

/** The chart's rows, by suite and case. */
const CHARTED: Readonly<Record<string, string>> = {
  'small pingpong:8': 'Message, 8 B',
  'large pingpong:1048576': 'Message, 1 MiB',
  'alloc pingpong:1048576': 'Message from mpi.alloc, 1 MiB',
  'small stream:8': 'Stream of 8 B',
  'tcp stream:8': 'Stream of 8 B over TCP',
  'small barrier:0': 'Barrier',
  'small allreduce:8': 'Allreduce, 8 B',
  'large allreduce:16777216': 'Allreduce, 16 MiB',
  'large alltoall:1048576': 'All-to-all, 1 MiB',
  'halo halo:128': 'Halo exchange, 128³',
  'overlap exchange-paused:8388608': 'Wait after a pause, 8 MiB',
  'python pingpong:8': 'Message, 8 B, beside mpi4py',
};

function labelOf(word: string): string {
  return word.replace(/:(\d+)$/, (_, amount: string) =>
    /^(halo|objects|mixed|write|read|map-work|solver)/.test(word)
      ? ` ${amount}`
      : ` ${formatBytes(Number(amount))}`,
  );
}

/** Runs this command again in a network namespace that has only loopback. Returns its exit code. */
function runIsolated(): number {
  const asUser = process.getuid?.() === 0 ? [] : ['--map-root-user'];
  const script = ['sh', '-c', 'ip link set lo up && exec "$@"', 'sh'];
  const command = [process.execPath, ...process.execArgv, ...process.argv.slice(1), '--isolated'];
  const { status, error } = spawnSync('unshare', ['--net', ...asUser, ...script, ...command], {
    stdio: 'inherit',
  });
  if (error) throw new Error(`unshare cannot be run: ${error.message}`);
  return status ?? 1;
}

/** The machine's speed drifts, so the contenders take turns. The ratio is the worst of the peers'. */
function compare(runner: Contenders, name: string, rounds: number): Bar[] {
  const suite = SUITES[name];
  const contenders = [...suite.peers, 'tsmpi' as const];
  const samples = Array.from({ length: rounds }, (_, round) => {
    if (process.stderr.isTTY) process.stderr.write(`${name}: round ${round + 1} of ${rounds}\r`);
    return contenders.map((contender) => runner.measure(contender, suite));
  });

  const table: Record<string, Record<string, number>> = {};
  const bars = suite.cases.flatMap((word, at) => {
    const series = contenders.map((_, who) => samples.map((round) => round[who][at]));
    const medians = timesAtLikeDistance(series);
    const ours = series[suite.peers.length];
    const ratio = Math.max(...series.slice(0, -1).map((each) => ratioOfLikeSamples(ours, each)));
    table[labelOf(word)] = {
      ...Object.fromEntries(contenders.map((who, index) => [who, +medians[index].toPrecision(3)])),
      ratio: +ratio.toFixed(2),
    };
    const label = CHARTED[`${name} ${word}`];
    return label && ratio > 0 ? { label, ratio } : [];
  });
  console.log(`${name}: ${suite.summary}, in µs, over ${rounds} rounds`);
  console.table(table);
  if (Object.values(table).some(({ ratio }) => Number.isNaN(ratio)))
    console.log('NaN: no two samples had their cores equally far apart. Use more rounds.');
  return bars;
}

try {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      rounds: { type: 'string', default: '7' },
      chart: { type: 'string' },
      isolated: { type: 'boolean' },
    },
  });
  const all = Object.keys(SUITES);
  const unknown = positionals.find((name) => !all.includes(name));
  if (unknown) throw new Error(`there is no suite ${unknown}, but there are ${all.join(', ')}.`);
  if (!/^[1-9]\d*$/.test(values.rounds)) throw new Error('--rounds takes a whole number from 1.');

  if (!values.isolated) {
    installPeers();
    process.exit(runIsolated());
  }
  const runner = new Contenders();
  const names = positionals.length > 0 ? positionals : all.filter((name) => !SUITES[name].isLong);
  const bars = names.flatMap((name) => compare(runner, name, Number(values.rounds)));
  const order = Object.values(CHARTED);
  bars.sort((one, other) => order.indexOf(one.label) - order.indexOf(other.label));
  if (values.chart !== undefined) writeFileSync(values.chart, drawChart(bars));
} catch (error) {
  console.error(`compare: ${messageOf(error)}`);
  process.exitCode = 1;
}
