import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { bed } from './harness/beds.ts';
import { ROOT, TSMPI, project, start } from './harness/command.ts';
import { processesWith } from './harness/processes.ts';

const hosts = await bed('hosts');
const CHURN = join(ROOT, 'test/harness/churn.js');
const RANKS = 3;
const runs = Number(process.env.TEST_RUNS ?? 8);

function draw(count: number, more) {
  const arbitrary = fc.record({
    seed: fc.nat(),
    afterMs: fc.nat(400),
    progress: fc.constantFrom('auto', 'none', 'thread', 'interrupt', 'timer'),
    protocol: fc.constantFrom('^put', 'copy', 'get', 'get-cqe', 'put', 'put-nr', 'pipeline'),
    ...more,
  });
  const seed = Number(process.env.TEST_SEED ?? 1);
  return fc.sample(arbitrary, { numRuns: Math.ceil(count), seed, unbiased: true });
}

function command({ progress, protocol, seed }, flags: string) {
  const words = `run --mca progress ${progress} --mca rendezvous ${protocol} ${flags}`;
  return [...TSMPI, ...words.trim().split(' '), CHURN, `${seed}`];
}

test.each(
  draw(0.75 * runs, {
    stack: fc.constantFrom(
      '--mca btl shm',
      '--mca btl tcp',
      '--threads',
      '--threads-per-process 2',
    ),
    victim: fc.constantFrom('the launcher', 0, 1, 2),
    signal: fc.constantFrom('SIGKILL', 'SIGTERM', 'SIGINT'),
  }),
)('$signal to $victim under $stack, $protocol and $progress leaves nothing', async (trial) => {
  const TMPDIR = project({});
  const { child, output, result } = start(command(trial, `-n ${RANKS} ${trial.stack}`), {
    env: { TMPDIR },
    limitMs: 60_000,
  });
  const pids = () => output.stdout.match(/(?<=ready )\d+(?=\n)/g);
  await vi.waitFor(() => expect(pids(), output.stderr).toHaveLength(RANKS), { timeout: 50_000 });
  await delay(trial.afterMs);
  const ofRank = trial.victim !== 'the launcher';
  process.kill(ofRank ? Number(pids()[trial.victim]) : child.pid, trial.signal);

  const { code, stdout, stderr } = await result;
  expect(stdout).not.toMatch('wrong data');
  if (ofRank || trial.signal !== 'SIGKILL') {
    expect(code).toBe({ SIGKILL: 137, SIGTERM: 143, SIGINT: 130 }[trial.signal]);
    expect(stderr.match(/^tsmpi: .*/gm)).toEqual([expect.stringMatching(`by ${trial.signal}`)]);
  }
  await vi.waitFor(() => expect(processesWith(TMPDIR)).toEqual([]), { timeout: 10_000 });
  expect(readdirSync(TMPDIR)).toEqual(['node_modules']);
});

describe.skipIf(hosts.missing)('a cut link', () => {
  const FLAGS =
    '--launcher hydra --host a,b,c --mca btl_tcp_if_include eth2 --mca btl_tcp_link_timeout 3';

  test.concurrent.for(draw(0.25 * runs, { victim: fc.constantFrom('a', 'b', 'c') }))(
    'to $victim under $protocol and $progress is reported',
    async (trial, { onTestFinished }) => {
      const script = `touch out; "$@" >out & job=$!
        until (( $(grep -c ready out) == ${RANKS} )); do sleep 0.05; done
        sleep ${trial.afterMs / 1000}
        ip link set port-${trial.victim}2 nomaster
        wait $job || echo "exit $?"
        cat out
        for turn in {1..200}; do pgrep -f 'tsmpi.cjs e[x]ec' >left || break; sleep 0.05; done; cat left`;
      const { stdout, stderr } = await hosts.script(script, command(trial, FLAGS), {
        cwd: project({}, onTestFinished),
        limitMs: 60_000,
      });
      expect(stdout).toMatch(/^exit \d+\n/);
      expect(stdout).not.toMatch(/wrong data|^\d+$/m);
      expect(stderr).toMatch(/ERR_MPI_PROC_FAILED.*rank \d cannot be reached: .*link timeout/);
    },
  );
});
