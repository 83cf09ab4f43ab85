import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bed } from './harness/beds.ts';
import { TSMPI, job, program, project, tsmpi } from './harness/command.ts';

const hosts = await bed('hosts');

/** Rank 1 stays out of the library until a long message has come. */
const OVERLAP = program(`
  const data = new Uint8Array(1 << 21).fill(1 - world.rank);
  world.barrier();
  if (world.rank === 0) {
    world.recv(new Uint8Array(0), 1);
    world.send(data, 1, { tag: 5 });
  } else {
    const request = world.irecv(data, 0);
    world.send(new Uint8Array(0), 0);
    while (Atomics.load(data, data.length - 1) === 0);
    request.wait();
  }
  // Rank 0 waits for longer than one nap of the engine.
  if (world.rank === 1) await new Promise((resolve) => setTimeout(resolve, 700));
  tsmpi.waitAll([world.iallreduce(1, 'sum')]);
  world.objects.bcast('text', 0);`);

function readTrace(cwd: string) {
  const events = JSON.parse(readFileSync(join(cwd, 'trace.json'), 'utf8'));
  const nameOf = (kind: string, { pid, tid }) =>
    events.find(
      (other) =>
        other.name === kind && other.pid === pid && (kind === 'process_name' || other.tid === tid),
    ).args.name;
  return events
    .filter(({ ph }) => ph !== 'M')
    .map((event) => ({
      ...event,
      rank: nameOf('process_name', event),
      thread: nameOf('thread_name', event),
    }));
}

async function trace(source: string, flags: string) {
  const cwd = project({ 'app.mjs': source });
  const result = await tsmpi(`run -n 2 --trace trace.json ${flags} app.mjs`, { cwd });
  return { ...result, events: readTrace(cwd) };
}

function arrowsOf(events) {
  const ends = events.filter((event) => event.flow_in);
  const starts = events.filter((event) => event.flow_out);
  expect(ends).toHaveLength(starts.length);
  return starts.map((start) => [start, ends.find((end) => end.bind_id === start.bind_id)]);
}

describe('--trace', () => {
  test.each([
    ['--mca progress thread --mca rendezvous get-cqe', /^tsmpi-/, 'rendezvous/get-cqe', 'read'],
    [
      '--mca progress timer --mca rendezvous copy --threads',
      /signal/,
      'rendezvous/copy',
      'receive fragments',
    ],
  ])(
    'shows calls, steps, their threads and messages with %s',
    async (flags, thread, plan, step) => {
      const { code, events } = await trace(OVERLAP, flags);
      expect(code).toBe(0);
      const calls = events.filter(({ cat, rank }) => cat === 'call' && rank === 'rank 0');
      expect(calls.map(({ name }) => name).join(' ')).toBe(
        'barrier recv send iallreduce waitAll objects.bcast finalize',
      );
      const count = (phase: string) => events.filter(({ ph }) => ph === phase).length;
      expect([count('E'), count('e')]).toEqual([count('B'), count('b')]);
      expect(events.find(({ name }) => name === step)).toMatchObject({
        rank: 'rank 1',
        thread: expect.stringMatching(thread),
        args: { plan },
      });

      const arrows = arrowsOf(events);
      for (const [start, end] of arrows) {
        expect(end.ts).toBeGreaterThan(start.ts);
        expect([start.name, end.args]).toEqual([end.rank.replace('rank', 'to'), start.args]);
      }
      expect(arrows.map(([{ args }]) => args)).toContainEqual({ bytes: 2 ** 21, tag: 5 });
    },
  );

  test('of a deadlock ends in the calls that hang', async () => {
    const { code, stderr, events } = await trace(
      program('world.probe(1 - world.rank);'),
      '--stats',
    );
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/rank 0 waits in probe at app.mjs:2/),
    ]);
    expect(events).toMatchObject(Array(2).fill({ ph: 'B', name: 'probe' }));
  });

  test.each(['app.mjs', 'missing/trace.json'])('refuses to write %s', async (path) => {
    const cwd = project({ 'app.mjs': OVERLAP });
    const { code, stderr } = await tsmpi(`run --trace ${path} app.mjs`, { cwd });
    expect([code, stderr]).toEqual([1, expect.stringMatching(`cannot be written to ${path}`)]);
    expect(readFileSync(join(cwd, 'app.mjs'), 'utf8')).toBe(OVERLAP);
  });

  test.skipIf(hosts.missing)('gathers several hosts in one file', async () => {
    const cwd = project({ 'app.mjs': program('world.alltoall(new Int32Array(3));') });
    const words = 'run --launcher hydra --host a:1,b:2 --trace trace.json app.mjs'.split(' ');
    expect(await hosts.run([...TSMPI, ...words], { cwd })).toMatchObject({ code: 0, stderr: '' });
    expect(new Set(arrowsOf(readTrace(cwd)).map(([, end]) => end.rank)).size).toBe(3);
    expect(readdirSync(cwd).sort()).toEqual(['app.mjs', 'node_modules', 'trace.json']);
  });
});

test('--stats tells waiting from computing, and counts bytes and protocols', async () => {
  const { stderr } = await job(
    2,
    `const data = new Uint8Array(3 << 20);
     if (world.rank === 1) {
       world.send(data.subarray(0, 1), 0);
       world.recv(data, 0);
     } else {
       world.recv(data, 1);
       setTimeout(() => world.send(data, 1), 1000);
     }`,
    ['--stats', '--mca', 'rendezvous', 'copy'],
  );
  const [first, second] = stderr.trim().split('\n').sort();
  expect(first).toMatch(/^tsmpi: rank 0 .*received 1 B in 1 message, sent 3 MiB in 1 \(1 copy\)$/);
  expect(second).toMatch(/received 3 MiB in 1 message, sent 1 B in 1 \(1 eager\)$/);
  const [sender, receiver] = [first, second].map((line) =>
    line.match(/[\d.]+(?= s\b)/g).map(Number),
  );
  expect(sender[0] - sender[1]).toBeGreaterThan(0.9);
  expect(receiver[2]).toBeGreaterThan(0.5);
  expect(receiver).toEqual(receiver.toSorted((one, other) => other - one));
});
