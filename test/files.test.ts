import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ALL } from './harness/all.ts';
import { bed } from './harness/beds.ts';
import { TSMPI, job, program, project, tsmpi } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

const SUITES = ['files', 'checkpoints'];
const hosts = await bed('hosts');

for (const [ranks, flags] of [
  [1, ''],
  [3, '--check'],
  [2, '--threads --mca io_buffer_size 4KiB'],
] as const) {
  await describeSuites(`${ranks} ranks ${flags}`, SUITES, on(ranks, flags));
}
await describeSuites('8 ranks', SUITES, on(8), !ALL);
await describeSuites(
  '1 + 3 ranks on two hosts',
  SUITES,
  (words) => hosts.run([...TSMPI, 'run', '--launcher', 'hydra', '--host', 'a:1,b:3', ...words]),
  hosts.missing,
);

/** Logs the calls on files that have a position, and cuts each to at most `limit` bytes. */
const observer = (limit: number) => `
  import fs from 'node:fs';
  globalThis.calls = [];
  for (const name of ['writeSync', 'readSync']) {
    const call = fs[name];
    fs[name] = (...args) => {
      if (!globalThis.observes) return call(...args);
      const [descriptor, bytes, offset, length, position] = args;
      calls.push([position, length, bytes.buffer === globalThis.own]);
      return call(descriptor, bytes, offset, Math.min(length, ${limit}), position);
    };
  }`;

async function observe(limit: number, flags: string, box: string) {
  const cwd = project({
    'observer.mjs': observer(limit),
    'app.mjs': `import './observer.mjs'; ${program(`
      const { rank } = world, box = ${box};
      const data = Int32Array.from({ length: 2 ** 16 }, (_, at) => 4 * at + rank);
      const file = world.open('array', 'w+');
      Object.assign(globalThis, { observes: true, own: data.buffer });
      file.writeAll(data, box);
      const writes = calls.splice(0), back = file.readAll(new Int32Array(data.length), box);
      globalThis.observes = false;
      const all = world.objects.gather({ writes, isSame: back.every((value, at) => value === data[at]) }, 0);
      if (all) console.log(JSON.stringify(all));`)}`,
  });
  const { stdout, stderr } = await tsmpi(`run -n 4 ${flags} app.mjs`, { cwd });
  expect(stderr).toBe('');
  const ranks = JSON.parse(stdout);
  expect(ranks.map(({ isSame }) => isSame)).toEqual([true, true, true, true]);
  return { writes: ranks.map(({ writes }) => writes), file: readFileSync(join(cwd, 'array')) };
}

const COLUMNS = '{ shape: [2 ** 16, 4], start: [0, rank], end: [2 ** 16, rank + 1] }';
const SMALL = '--mca io_aggregators 2 --mca io_buffer_size 300KiB --mca io_stripe_size 128KiB';
const KIB = 1024;

test('only the aggregators write, in whole stripes that they take in turn', async () => {
  const { writes } = await observe(Infinity, SMALL, COLUMNS);
  const stripes = (...starts: number[]) => starts.map((start) => [start * KIB, 256 * KIB, false]);
  expect(writes).toEqual([stripes(0, 512), [], stripes(256, 768), []]);
});

test('contiguous data goes straight to the file, and each page has one writer', async () => {
  const rows = '{ shape: [4, 2 ** 16], start: [rank, 0], end: [rank + 1, 2 ** 16], position: 100 }';
  const { writes } = await observe(Infinity, SMALL, rows);
  expect(writes[1]).toEqual([
    [512 * KIB, 64 * KIB, false],
    [320 * KIB, 192 * KIB, true],
  ]);
});

test('short reads and writes are continued', async () => {
  const { file } = await observe(1001, SMALL, COLUMNS);
  expect(file.equals(Buffer.from(new Int32Array(2 ** 18).map((_, at) => at).buffer))).toBe(true);
});

/**
 * A file of four parts, each as long as a buffer. A row has 4 KiB of each of two ranks, and the
 * bytes of part k are k + 1. The ranks signal to each other by making empty files.
 */
const PARTS = `
  import fs from 'node:fs';
  export const [PART, RUN] = [2 ** 20, 2 ** 12];
  export const signal = (name) => fs.writeFileSync(name, '');
  export function until(what, holds = () => fs.existsSync(what)) {
    const sleeper = new Int32Array(new SharedArrayBuffer(4));
    for (const limit = Date.now() + 30_000; !holds(); Atomics.wait(sleeper, 0, 0, 1))
      if (Date.now() > limit) throw new Error('no sign of ' + what);
  }`;

/** Holds the aggregator in its write of part 1 until part 2 has come, and in its read of part 2 until part 1 has gone. */
const HOLD = `
  import fs from 'node:fs';
  import { syncBuiltinESMExports } from 'node:module';
  import { PART, RUN, signal, until } from './parts.mjs';
  const { writeSync, readSync } = fs;
  let otherBuffer;
  fs.writeSync = (...args) => {
    const [, bytes, , length, position] = args;
    if (length === PART && position === 0) otherBuffer = bytes;
    if (length === PART && position === PART) {
      signal('writing');
      until('part 2', () => otherBuffer.every((byte, at) => at % (2 * RUN) < RUN || byte === 3));
      signal('arrived-during-write');
    }
    return writeSync(...args);
  };
  fs.readSync = (...args) => {
    const [, , , length, position] = args;
    if (length === PART && position === 2 * PART) {
      signal('reading');
      until('received');
      signal('arrived-during-read');
    }
    return readSync(...args);
  };
  syncBuiltinESMExports();`;

test.each([
  ['writeAll and readAll', 'blocking', ''],
  ['iwriteAll and ireadAll', 'non-blocking', ''],
  ['writeAll and readAll on TCP', 'blocking', '--mca btl tcp --mca btl_tcp_if_include lo '],
])(
  'in %s, one part travels while the aggregator has another in a file call',
  async (_, form, flags) => {
    const cwd = project({
      'parts.mjs': PARTS,
      'hold.mjs': HOLD,
      'app.mjs': `import './hold.mjs'; import { PART, RUN, signal, until } from './parts.mjs'; ${program(`
      const { rank } = world, { existsSync } = await import('node:fs'), rows = (2 * PART) / RUN;
      const box = { shape: [rows, 2 * RUN], start: [0, rank * RUN], end: [rows, (rank + 1) * RUN] };
      const data = new Uint8Array(2 * PART).map((_, at) => 1 + Math.floor(at / (PART / 2)));
      const back = new Uint8Array(data.length), file = world.open('array', 'w+', { aggregators: 1 });
      if (rank === 1) {
        // It posts its side of those two messages only once the aggregator is in the file call.
        const methods = Object.getPrototypeOf(world), { isend, irecv } = methods;
        const progressUntil = (name) => until(name, () => (world.iprobe(0), existsSync(name)));
        let [sends, receives] = [0, 0];
        methods.isend = function (...args) {
          if (sends++ === 2) progressUntil('writing');
          return isend.apply(this, args);
        };
        methods.irecv = function (...args) {
          if (receives++ === 1) progressUntil('reading');
          if (back.subarray(PART / 2, PART).every((byte) => byte === 2)) signal('received');
          return irecv.apply(this, args);
        };
      }
      if (rank === 1 || process.argv[2] === 'blocking') {
        file.writeAll(data, box);
        file.readAll(back, box);
      } else {
        const threads = process.getBuiltinModule('node:worker_threads'), { Worker } = threads;
        threads.Worker = class extends Worker {
          constructor(url, options) {
            const hold = new URL('hold.mjs', import.meta.url);
            super(new URL('data:text/javascript,' + \`await import('\${hold}'); await import('\${url}');\`), options);
          }
        };
        const requests = [file.iwriteAll(data, box), file.ireadAll(back, box)];
        // A wait would advance the messages itself.
        until('arrived-during-read');
        tsmpi.waitAll(requests);
      }
      file.close();
      console.log(Buffer.compare(back, data));`)}`,
    });
    const { lines, stderr } = await tsmpi(`run -n 2 ${flags}app.mjs ${form}`, { cwd });
    expect([stderr, ...lines]).toEqual(['', '0', '0']);
    expect(
      readdirSync(cwd)
        .filter((name) => name.startsWith('arrived'))
        .sort(),
    ).toEqual(['arrived-during-read', 'arrived-during-write']);
  },
);

test('a ten times larger array takes ten times the file calls and bytes, and no more buffers', async () => {
  const cwd = project({
    'observer.mjs': `
      import fs from 'node:fs';
      for (const name of ['writeSync', 'readSync']) {
        const call = fs[name];
        fs[name] = (...args) => {
          const bytes = call(...args), { cost } = globalThis;
          if (!cost) return bytes;
          cost.calls++;
          cost.bytes += bytes;
          cost.peakBytes = Math.max(cost.peakBytes, process.memoryUsage().arrayBuffers);
          return bytes;
        };
      }`,
    'app.mjs': `import './observer.mjs'; ${program(`
      const { openSync, closeSync, readSync, writeSync } = await import('node:fs');
      // Both fields exist throughout, so the peaks differ only by the memory of the calls.
      const fields = [2 ** 16, 10 * 2 ** 16].map((rows) => {
        const grid = tsmpi.createGrid(world, { shape: [rows, 4], dims: [1, 2] });
        return [grid, grid.field(Float64Array).fill(1)];
      });
      const costs = {};
      function measure(name, action) {
        costs[name] = fields.map(([grid, field], index) => {
          const cost = (globalThis.cost = { calls: 0, bytes: 0, peakBytes: 0 });
          action(grid, field, index);
          globalThis.cost = undefined;
          const [calls, bytes] = [cost.calls, cost.bytes].map((own) => world.allreduce(own, 'sum'));
          return { calls, bytes, peakBytes: world.allreduce(cost.peakBytes, 'max') };
        });
      }
      measure('saveCheckpoint', (grid, u, index) => tsmpi.saveCheckpoint(world, 'saves' + index, { fields: { u: [grid, u] } }));
      measure('readField', (grid, u, index) => tsmpi.openCheckpoint(world, 'saves' + index).readField('u', grid, u));
      measure('save', (grid, u, index) => grid.save(index + '.npy', u));
      measure('load', (grid, u, index) => grid.load(index + '.npy', u));
      for (const path of world.rank === 0 ? ['0.npy', '1.npy'] : []) {
        const descriptor = openSync(path, 'r+'), start = Buffer.alloc(128);
        readSync(descriptor, start);
        writeSync(descriptor, 'True ', start.indexOf('False'));
        closeSync(descriptor);
      }
      world.barrier();
      measure('load in Fortran order', (grid, u, index) => grid.load(index + '.npy', u));
      if (world.rank === 0) console.log(JSON.stringify(costs));`)}`,
  });
  const flags = '--mca io_aggregators 1 --mca io_buffer_size 64KiB --mca io_stripe_size 64KiB';
  const { stdout, stderr } = await tsmpi(`run -n 2 ${flags} app.mjs`, { cwd });
  expect(stderr).toBe('');
  const costs = Object.entries<Record<string, number>[]>(JSON.parse(stdout));
  expect(costs).toHaveLength(5);
  for (const [name, [small, large]] of costs) {
    // The header and the manifest take a few calls, whatever the size.
    expect.soft(large.calls / small.calls, name).toBeGreaterThan(8);
    expect.soft(large.calls / small.calls, name).toBeLessThanOrEqual(10);
    expect.soft(large.bytes / small.bytes, name).toBeCloseTo(10, 0);
    // The larger field has 18 MiB more.
    expect.soft(large.peakBytes - small.peakBytes, name).toBeLessThan(1024 * KIB);
  }
});

test("a rank's memory does not grow with the file", async () => {
  const { lines, stderr } = await job(
    2,
    `
    const grid = tsmpi.createGrid(world, { shape: [4000, 4000], dims: [1, 2] });
    const field = grid.field(Float64Array).fill(1);
    const before = process.resourceUsage().maxRSS;
    tsmpi.saveCheckpoint(world, 'saves', { fields: { u: [grid, field] } });
    tsmpi.openCheckpoint(world, 'saves').readField('u', grid, field);
    console.log((process.resourceUsage().maxRSS - before) / 1024);`,
  );
  expect(stderr).toBe('');
  // Each has 61 MiB of the field.
  expect(Math.max(...lines.map(Number))).toBeLessThan(25);
});

test('a job that ends finishes its saves first, and reports one that has failed', async () => {
  const cwd = project({
    'app.mjs': program(
      `tsmpi.isaveCheckpoint(world, process.argv[2], { tables: { t: { x: new Int8Array(1e6) } } });`,
    ),
  });
  expect(await tsmpi('run -n 2 app.mjs saves', { cwd })).toMatchObject({ code: 0, stderr: '' });
  expect(readdirSync(join(cwd, 'saves'))).toEqual(['checkpoint-00000001']);
  expect(await tsmpi('run -n 2 app.mjs missing/saves', { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/never waited for has failed.*ENOENT/),
  });
});

test('the result of a transparent collective can be written at once', async () => {
  const { lines } = await job(
    2,
    `
    const file = world.open('all', 'w+'), back = new Float64Array(2 ** 20);
    for (let round = 0; round < 12; round++) {
      const all = world.allgather(new Float64Array(2 ** 19).fill(round + world.rank));
      file.writeAt(all, world.rank * all.byteLength);
    }
    file.readAt(back, world.rank * back.byteLength);
    console.log(back[0], back.at(-1));`,
    ['--mca', 'transparent', 'on'],
  );
  expect(lines).toEqual(['11 12', '11 12']);
});

test('finalize finishes a pending save', async () => {
  const { stdout, stderr } = await job(
    2,
    `
    tsmpi.isaveCheckpoint(world, 'saves', { tables: { t: { x: new Int8Array(1e7) } } });
    mpi.finalize();
    if (world.rank === 0) console.log((await import('node:fs')).readdirSync('saves').join());`,
  );
  expect([stdout, stderr]).toEqual(['checkpoint-00000001\n', '']);
});

test('a rank whose thread cannot start saves without one', async () => {
  const { lines, stderr } = await job(
    2,
    `
    const threads = process.getBuiltinModule('node:worker_threads'), { Worker } = threads;
    let starts = 0;
    if (world.rank === 1) threads.Worker = class extends Worker {
      constructor(_, options) { super('./missing.js', options); starts++; }
    };
    for (const meta of [1, 2]) await tsmpi.isaveCheckpoint(world, 'saves', { meta });
    await new Promise((resolve) => setTimeout(resolve, 50));
    console.log(world.rank, starts, tsmpi.openCheckpoint(world, 'saves').meta);`,
    ['--timeout', '50'],
  );
  expect([stderr, ...lines]).toEqual(['', '0 0 2', '1 1 2']);
});
