import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ALL, some } from './harness/all.ts';
import { ROOT, TSMPI, execute, job, program, project, tsmpi } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

const ENGINES = ['auto', 'thread', 'interrupt', 'timer'];
const AWAY = `const { computeFor, computeUntil, progressDuring, withFlag } = await import('${join(ROOT, 'test/harness/away.js')}');`;

/** What the ranks print as JSON, in a job whose body has the functions of away.js. */
async function report(ranks: number, flags: string, body: string) {
  const { lines, stderr } = await job(ranks, AWAY + body, flags.split(' '));
  expect(stderr).toBe('');
  return lines.map((line) => JSON.parse(line));
}

for (const engine of ENGINES) {
  for (const transport of some(['shm', 'tcp'], ['shm --mca btl_shm_single_copy off'])) {
    const flags = `--mca progress ${engine} --mca btl ${transport}`;
    await describeSuites(flags, ['progress', 'stress'], on(3, flags));
  }
  const shared = `--mca progress ${engine} --mca btl tcp --threads-per-process 2`;
  await describeSuites(shared, ['progress', 'stress'], on(3, shared), !ALL && engine !== 'timer');
  await describeSuites(
    `${engine} at rest`,
    ['quiet'],
    on(2, `--mca progress ${engine} --mca rendezvous get-cqe`),
  );
}
for (const flags of [
  '--mca progress collaborative --threads',
  '--mca progress thread --mca progress_thread_wait spin',
  '--mca progress interrupt --mca progress_interrupt_scheduling default --mca progress_interrupt_delay 0',
]) {
  await describeSuites(flags, ['progress', 'stress'], on(2, flags));
}
for (const flags of [
  '--mca progress none',
  '--mca progress collaborative --mca btl tcp --threads-per-process 2',
])
  await describeSuites(flags, ['stress'], on(4, flags));

/** Rank 0 posts a long receive and stays away; then rank 1 sends. `away` is the rank's absence. */
function receiverFirst(away: string, after = '') {
  return `
    const data = new Uint8Array(1 << 20);
    world.barrier();
    withFlag(world, (flag) => {
      if (world.rank === 1) {
        world.recv(new Uint8Array(0), 0);
        const counts = progressDuring(mpi, () => world.send(data, 0));
        ${after}
        return flag.raise();
      }
      const request = world.irecv(data, 1);
      world.send(new Uint8Array(0), 1);
      ${away}
      request.wait();
    });`;
}

test('collaborative says so when its ranks are processes, and gives them helpers', async () => {
  const body = AWAY + receiverFirst('flag.stayAway();');
  const { code, stderr } = await job(2, body, ['--mca', 'progress', 'collaborative']);
  expect(stderr).toMatch(
    /^tsmpi: progress collaborative needs several ranks in one process.*--threads.*\n$/,
  );
  expect(code).toBe(0);
});

test.each(
  ['none', ...ENGINES].flatMap((engine) => [`${engine} --mca btl shm`, `${engine} --mca btl tcp`]),
)('under %s, cancelling a receive by put needs no call of its sender', async (flags) => {
  const body = `const data = new Uint8Array(1 << 20);
      world.sendrecv(data, 1 - world.rank, data.slice(), 1 - world.rank);
      withFlag(world, (flag) => {
        if (world.rank === 1) return flag.stayAway();
        computeFor(50);
        const request = world.irecv(data.fill(7), 1);
        console.log(JSON.stringify([request.cancel(), data.every((byte) => byte === 7)]));
        flag.raise();
      });`;
  expect(await report(2, `--mca rendezvous put --mca progress ${flags}`, body)).toEqual([
    [true, true],
  ]);
});

test('a send that waits for an offer in vain announces itself, though its rank sleeps', async () => {
  const body = `const [data, into] = [0, 1].map(() => new Uint8Array(1 << 17).fill(world.rank));
    const peer = 1 - world.rank;
    for (let round = 0; round < 3; round++) {
      for (let turn = 0; turn < 40; turn++) {
        if (world.rank === 1) computeFor(2);
        tsmpi.waitAll([world.irecv(into, peer), world.isend(data, peer)]);
      }
      if (world.rank === 0) world.send(data, 1);
      else world.recv(into.fill(9), world.probe(0).source), console.log(into.at(-1));
    }`;
  const flags = '--timeout 60 --mca rendezvous put --mca pml_spin_time 0 --mca pml_yield_time 0';
  expect(await report(2, flags, body)).toEqual([0, 0, 0]);
});

test('under none, a get-cqe send waits for as long as its receiver is away', async () => {
  const body = receiverFirst('console.log(computeUntil(flag.isRaised, 500));');
  expect(await report(2, '--mca progress none --mca rendezvous get-cqe', body)).toEqual([false]);
});

test.each(['none', ...ENGINES, 'collaborative --threads'])(
  'under %s, a rank that waits for seconds sleeps',
  async (engine) => {
    const [{ cpuMs, sleeps }] = await report(
      2,
      `--mca progress ${engine}`,
      `const { readFileSync } = await import('node:fs');
       const usedMs = () => parseInt(readFileSync('/proc/thread-self/schedstat', 'utf8')) / 1e6;
       const data = new Uint8Array(1 << 20);
       world.barrier();
       if (world.rank === 1) setTimeout(() => world.send(data, 0), 2000);
       else {
         const [before, { sleeps, progress }] = [usedMs(), mpi.stats()];
         world.irecv(data, 1).wait();
         const after = mpi.stats();
         console.log(JSON.stringify({ cpuMs: usedMs() - before, sleeps: after.sleeps - sleeps + after.progress.wakeups - progress.wakeups }));
       }`,
    );
    expect(cpuMs).toBeLessThan(200);
    // A worker thread comes up ten times a second.
    expect(sleeps).toBeLessThan(engine.includes('--threads') ? 60 : 15);
  },
);

test('a program that only blocks has no helper thread, and one that overlaps has', async () => {
  const helpers = `(await import('node:fs')).readdirSync('/proc/self/task').filter((task) => readFileSync('/proc/self/task/' + task + '/comm', 'utf8') === 'tsmpi-progress\\n').length`;
  const body = `const { readFileSync } = await import('node:fs');
    world.allreduce(new Uint8Array(1 << 20), 'sum');
    const before = ${helpers};
    ${receiverFirst('flag.stayAway();')}
    if (world.rank === 0) console.log(JSON.stringify([before, ${helpers}]));`;
  expect(await report(2, '--mca progress auto', body)).toEqual([[0, 1]]);
  expect(await report(2, '--mca progress timer', body)).toEqual([[0, 0]]);
});

test('a busy helper gets new operations through its queue, in order', async () => {
  const [{ queued, values }] = await report(
    2,
    '--mca progress thread --mca progress_thread_wait spin',
    `world.barrier();
     if (world.rank === 0) {
       const long = world.irecv(new Uint8Array(1 << 20), 1, { tag: 1 });
       const sends = [];
       let queued = 0;
       // Reading the counters takes the lock back from the helper, so it is done once for each burst.
       for (let burst = 0; burst < 500 && queued === 0; burst++) {
         computeFor(20);
         queued = progressDuring(mpi, () => {
           computeFor(20);
           for (let i = 0; i < 50; i++) sends.push(world.isend(Int32Array.of(sends.length), 1));
         }).queuedOperations;
       }
       world.send(Int32Array.of(-1), 1);
       tsmpi.waitAll([long, ...sends]);
       console.log(JSON.stringify({ queued, values: world.objects.recv(1).value }));
     } else {
       const values = [];
       for (const value = new Int32Array(1); world.recv(value, 0), value[0] >= 0; ) values.push(value[0]);
       world.send(new Uint8Array(1 << 20), 0, { tag: 1 });
       world.objects.send(values, 0);
     }`,
  );
  expect(queued).toBeGreaterThan(0);
  expect(values).toEqual([...values.keys()]);
});

describe('interrupt', () => {
  const body = receiverFirst(
    `const { signals } = progressDuring(mpi, flag.stayAway);
     console.log(JSON.stringify(mpi.stats().progress));`,
  );

  test('takes one signal for a transfer that the receiver copies', async () => {
    const flags =
      '--mca progress interrupt --mca rendezvous get-cqe --mca progress_interrupt_slice 60000000';
    expect(await report(2, flags, body)).toMatchObject([{ signals: 1 }]);
  });

  test.each(['round-robin', 'fifo'])('falls back from %s without the privilege', async (policy) => {
    const cwd = project({ 'app.mjs': program(AWAY + body) });
    const run = [
      ...TSMPI,
      ...`run -n 2 --mca progress interrupt --mca progress_interrupt_scheduling ${policy} app.mjs`.split(
        ' ',
      ),
    ];
    const realTime = async (...prefix: string[]) =>
      JSON.parse((await execute([...prefix, ...run], { cwd })).stdout).realTime;
    const unprivileged = process.getuid?.() === 0 ? ['setpriv', '--bounding-set', '-sys_nice'] : [];
    expect(await realTime('prlimit', '--rtprio=0', ...unprivileged)).toBe(false);
    expect(await realTime()).toBe((await execute(['chrt', '--rr', '1', 'true'])).code === 0);
  });
});

test('timer gives up after its turns, and starts again with a new request', async () => {
  const counts = await report(
    2,
    '--mca progress timer --mca progress_timer_max_turns 4 --mca progress_timer_phase 20000 --mca progress_timer_period 1000',
    `const data = new Uint8Array(1 << 20);
     world.barrier();
     if (world.rank === 0) {
       const requests = [];
       const turns = [0, 1].map(() => progressDuring(mpi, () => {
         requests.push(world.irecv(data, 1));
         computeFor(1000);
       }).turns);
       requests.forEach((request) => request.cancel());
       console.log(JSON.stringify(turns));
     }
     world.barrier();`,
  );
  expect(counts).toEqual([[4, 4]]);
});

test.each([
  ['near', '0-4095', ''],
  ['far', '0', '1-4095'],
])('collaborative counts %s steals', async (distance, first, second) => {
  const topology = project({ 'node/node0/cpulist': first, 'node/node1/cpulist': second });
  const [{ nearSteals, farSteals, turns }] = await report(
    2,
    `--threads --mca progress collaborative --mca rendezvous get-cqe --bind-to core --mca placement_topology ${topology}`,
    receiverFirst('flag.stayAway();', 'console.log(JSON.stringify(counts));'),
  );
  expect([nearSteals > 0, farSteals > 0, turns]).toEqual([
    distance === 'near',
    distance === 'far',
    0,
  ]);
});

test('collaborative wakes a sleeping rank for a message that its neighbour gets from afar', async () => {
  const lines = await report(
    4,
    '--threads-per-process 2 --mca progress collaborative --mca btl tcp',
    `const data = new Uint8Array(1 << 20);
     world.alltoall(new Uint8Array(4));
     withFlag(world, (flag) => {
       if (world.rank === 1) console.log(progressDuring(mpi, () => world.recv(data, 2)).nearSteals > 0);
       if (world.rank === 0) {
         const request = world.irecv(data, 2);
         flag.stayAway();
         request.wait();
       }
       if (world.rank === 2) {
         computeFor(100);
         world.send(data, 0, { mode: 'sync' });
         flag.raise();
         world.send(data, 1);
       }
     });`,
  );
  expect(lines).toEqual([true]);
});

test.each([
  'interrupt --mca progress_interrupt_slice 20',
  'timer --mca progress_timer_period 200 --mca progress_timer_decay 1 --mca progress_timer_max_turns 100000',
])('the signals of %s disturb nothing else that Node does', async (engine) => {
  const cwd = project({});
  const { lines, stderr } = await execute(
    [
      'mpiexec.hydra',
      '-hosts',
      '127.0.0.1',
      '-iface',
      'lo',
      '-n',
      '2',
      process.execPath,
      '--cpu-prof',
      '--expose-gc',
      ...TSMPI.slice(1),
      'exec',
      ...`--mca progress ${engine}`.replace(/--mca (\S+) /g, '--mca=$1=').split(' '),
      join(ROOT, 'test/harness/disturbance.js'),
    ],
    { cwd },
  );
  expect([stderr, lines]).toEqual([
    '',
    [
      'child: undisturbed',
      'collector: undisturbed',
      'files: undisturbed',
      'sockets: undisturbed',
      'timers: undisturbed',
    ],
  ]);
  expect(readdirSync(cwd).filter((name) => name.endsWith('.cpuprofile'))).toHaveLength(2);
});

test('an outside engine is a few lines, and the last one listed is used', async () => {
  const cwd = project({
    'eager.mjs': `import { defineProgress } from '@tsmpi/component';
      export default defineProgress({ name: 'metronome', summary: 'Every millisecond.',
        mechanism: () => ({ kind: 'alarm', delays: Array(60_000).fill(1000), linger: 0, slice: 1000 }) });`,
    'app.mjs': program(
      `${AWAY} ${receiverFirst('flag.stayAway();')} console.log(mpi.stats().progress.engine);`,
    ),
  });
  expect(await tsmpi('run -n 2 --component eager.mjs app.mjs', { cwd })).toMatchObject({
    code: 0,
    lines: ['metronome', 'metronome'],
  });
});

test.each(['-n 4', '-n 9 --threads --mca progress collaborative', '-n 2 --mca progress timer'])(
  "Cannon's product equals the serial one: %s",
  async (flags) => {
    const result = await tsmpi(`run ${flags} examples/cannon/main.ts --size 270`);
    expect(result).toMatchObject({ code: 0, stderr: '' });
    expect(result.stdout).toMatch(/equals the serial product/);
  },
);
