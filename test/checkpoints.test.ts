// Checkpoints across jobs: kills, damage, failing disks, released formats, and the examples.
import { cpSync, readFileSync, readdirSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { ALL } from './harness/all.ts';
import { ROOT, TSMPI, job, program, project, start, tsmpi } from './harness/command.ts';
import { seeded } from './harness/data.js';

const STATE = `
  const grid = tsmpi.createGrid(world, { shape: [150, 200] });
  const field = grid.field(Float64Array);
  const contents = (step) => ({
    meta: { step }, fields: { u: [grid, field.fill(step)] }, tables: { t: { x: new Int32Array(9000).fill(step) } },
  });
  /** The step of the newest checkpoint, all of whose data is checked. */
  function restore() {
    const saved = tsmpi.openCheckpoint(world, 'saves');
    if (!saved) return 0;
    const { step } = saved.meta, whole = grid.gather(saved.readField('u', grid, field), 0) ?? [];
    if (![whole, saved.readTable('t').x].every((array) => array.every((value) => value === step)))
      throw new Error('the checkpoint mixes steps');
    return step;
  }`;

async function until(holds: () => unknown, running: ReturnType<typeof start>) {
  while (!holds()) {
    if (running.child.exitCode !== null) throw new Error(running.output.stderr);
    await setTimeout(1);
  }
}

test('kills at random moments lose no finished checkpoint, and expose no partial one', async () => {
  const cwd = project({
    'app.mjs': program(`${STATE}
      const { writeSync } = await import('node:fs');
      const say = (text) => world.rank === 0 && writeSync(1, text + '\\n');
      let step = restore();
      const save = process.argv[2] === 'sync' ? tsmpi.saveCheckpoint : (...args) => tsmpi.isaveCheckpoint(...args).wait();
      // This starts the thread of the non-blocking form.
      save(world, 'warm-up', {});
      say('restored ' + step + ' pids ' + world.allgather(process.pid).join());
      for (;;) {
        save(world, 'saves', { ...contents(++step), keep: 1 + (step % 2) });
        say('saved ' + step);
      }`),
  });
  const draw = seeded(1);
  let finished = 0;
  for (let kill = 0; kill <= (ALL ? 200 : 12); kill++) {
    const running = start(
      [...TSMPI, 'run', '-n', `${1 + draw(4)}`, 'app.mjs', draw(2) ? 'sync' : 'async'],
      { cwd },
    );
    await until(() => running.output.stdout.includes('\n'), running);
    const [, restored, pids] = /restored (\d+) pids (.*)/.exec(running.output.stdout) as string[];
    expect([finished, finished + 1]).toContain(Number(restored));
    await setTimeout(draw(120));
    const ranks = pids.split(',').map(Number);
    for (const pid of draw(2) ? [ranks[draw(ranks.length)]] : ranks) {
      try {
        process.kill(pid, 'SIGKILL');
      } catch {
        // The launcher has ended this rank already, because of the one before.
      }
    }
    const { stdout, stderr } = await running.result;
    expect(stderr).not.toMatch(/damaged|mixes/);
    finished = Number([...stdout.matchAll(/saved (\d+)\n/g)].at(-1)?.[1] ?? restored);
  }
  expect(finished).toBeGreaterThan(0);
  // Each save removes what the kills before it have left.
  const last = project({
    'app.mjs': program(`${STATE} tsmpi.saveCheckpoint(world, 'saves', contents(0));`),
  });
  await tsmpi(['run', '-n', '1', join(last, 'app.mjs')], { cwd });
  expect(readdirSync(join(cwd, 'saves')).join()).toMatch(/^checkpoint-\d+,checkpoint-\d+$/);
});

// A kill leaves the page cache intact, so only the order of the calls shows what a power failure would leave.
test('a checkpoint is durable before it gets its name, and its name before an older one goes', async () => {
  const cwd = project({
    'observer.mjs': `
      import fs from 'node:fs';
      import { relative } from 'node:path';
      for (const name of ['fsync', 'rename', 'unlink']) {
        const call = fs[name + 'Sync'];
        fs[name + 'Sync'] = (...args) => {
          call(...args);
          if (!globalThis.observes) return;
          const paths = name === 'fsync' ? [fs.readlinkSync('/proc/self/fd/' + args[0])] : args;
          fs.appendFileSync('calls', [name, ...paths.map((path) => relative('.', path))].join(' ') + '\\n');
        };
      }`,
    'app.mjs': `import './observer.mjs'; ${program(`${STATE}
      for (const step of [1, 2]) {
        tsmpi.saveCheckpoint(world, 'saves', { fields: contents(step).fields, keep: 1 });
        globalThis.observes = true;
      }`)}`,
  });
  expect(await tsmpi('run -n 2 app.mjs', { cwd })).toMatchObject({ code: 0, stderr: '' });
  const calls = readFileSync(join(cwd, 'calls'), 'utf8').replaceAll(
    /saves\/\.partial-checkpoint-\w+/g,
    'hidden',
  );
  const manifest = [
    'fsync hidden/manifest.json.partial',
    'rename hidden/manifest.json.partial hidden/manifest.json',
  ];
  expect(calls.trim().split('\n')).toEqual([
    ...manifest,
    // Each rank synchronizes what it has written.
    'fsync hidden/u.npy',
    'fsync hidden/u.npy',
    ...manifest,
    'fsync hidden',
    'rename hidden saves/checkpoint-00000002',
    'fsync saves',
    'rename saves/checkpoint-00000001 hidden',
    'unlink hidden/u.npy',
    'unlink hidden/manifest.json',
  ]);
});

function flipBit(path: string, at: number) {
  const bytes = readFileSync(path);
  bytes[at < 0 ? bytes.length + at : at] ^= 1;
  writeFileSync(path, bytes);
}

function replaceIn(path: string, old: string, text: string) {
  writeFileSync(path, readFileSync(path, 'utf8').replace(old, text));
}

test('damage is found on opening, and the newest whole checkpoint is used', async () => {
  const damages: [(path: string) => void, string][] = [
    [(path) => flipBit(join(path, 'u.npy'), 123_456), 'u.npy does not match its checksum'],
    [(path) => flipBit(join(path, 'u.npy'), 22), 'u.npy does not match its checksum'],
    [(path) => flipBit(join(path, 't.x.npy'), -1), 't.x.npy does not match its checksum'],
    [(path) => truncateSync(join(path, 'u.npy'), 999), 'u.npy has 999 bytes in place of 240128'],
    [(path) => rmSync(join(path, 't.x.npy')), 't.x.npy is missing'],
    [(path) => rmSync(join(path, 'manifest.json')), 'it has no manifest'],
    [(path) => truncateSync(join(path, 'manifest.json'), 99), 'its manifest is not JSON'],
    [
      (path) => replaceIn(join(path, 'manifest.json'), '"version": 1', '"version": 3'),
      'its manifest does not match its checksum',
    ],
  ];
  const cwd = project({
    'save.mjs': program(`${STATE}
      for (let step = 1; step <= 9; step++) tsmpi.saveCheckpoint(world, 'saves', { ...contents(step), keep: Infinity });`),
    'load.mjs': program(
      `${STATE} console.log(restore()); tsmpi.saveCheckpoint(world, 'saves', contents(10));`,
    ),
  });
  await tsmpi('run -n 2 save.mjs', { cwd });
  const pathOf = (step: number) =>
    join(cwd, 'saves', `checkpoint-${String(step).padStart(8, '0')}`);
  damages.forEach(([damage], index) => damage(pathOf(2 + index)));
  const { lines, stderr } = await tsmpi('run -n 3 load.mjs', { cwd });
  expect(lines).toEqual(['1', '1', '1']);
  expect(stderr.trim().split('\n').reverse()).toEqual(
    damages.map(
      ([, cause], index) =>
        `tsmpi: the checkpoint ${pathOf(2 + index)} is damaged, and is passed over: ${cause}.`,
    ),
  );
  // The damaged ones do not count among the two that are kept.
  expect(readdirSync(pathOf(1))).toContain('u.npy');

  const body = { format: 'tsmpi checkpoint', version: 2 };
  const checksum = crc32(JSON.stringify(body)).toString(16).padStart(8, '0');
  writeFileSync(join(pathOf(10), 'manifest.json'), JSON.stringify({ ...body, crc32: checksum }));
  expect(await tsmpi('run -n 1 load.mjs', { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(
      'has version 2 of the format, and this tsmpi reads version 1. Update tsmpi.',
    ),
  });
});

test.each([
  [
    'a limit on the size of files',
    "execFileSync('prlimit', ['--pid', `${process.pid}`, '--fsize=1000:unlimited'])",
    'EFBIG',
  ],
  ['a missing folder', "folder = 'elsewhere'", 'ENOENT'],
  ...(process.getuid?.() === 0
    ? [['a refused permission', 'process.seteuid(65534)', 'EACCES']]
    : []),
])(
  '%s on one rank is thrown on all, and leaves the last checkpoint intact',
  async (_, fault, code) => {
    const { lines, stderr } = await job(
      3,
      `${STATE}
    const { execFileSync } = await import('node:child_process'), { readdirSync } = await import('node:fs');
    let folder = 'saves';
    tsmpi.isaveCheckpoint(world, folder, { ...contents(1), keep: 1 }).wait();
    grid.save('u.npy', field);
    if (world.rank === 2) ${fault};
    const causes = [
      () => tsmpi.saveCheckpoint(world, folder, { ...contents(2), keep: 1 }),
      () => tsmpi.isaveCheckpoint(world, folder, { ...contents(2), keep: 1 }).wait(),
      () => grid.save(folder === 'saves' ? 'u.npy' : 'elsewhere/u.npy', field),
    ].map((save) => {
      try { save(); } catch (error) { return error.code + ' ' + error.cause?.code; }
    });
    process.seteuid(process.getuid());
    console.log(causes.join(), restore(), readdirSync('saves').join(), grid.gather(grid.load('u.npy', field), 0)?.at(-1) ?? 1);`,
      ['--mca', 'io_buffer_size', '4KiB', '--mca', 'io_stripe_size', '4KiB'],
    );
    const line = `${Array(3).fill(`ERR_MPI_IO ${code}`).join()} 1 checkpoint-00000001 1`;
    expect([stderr, ...lines]).toEqual(['', line, line, line]);
  },
);

test('a checkpoint of format 1 opens whole', async () => {
  const cwd = project({
    'app.mjs': program(`
      const saved = tsmpi.openCheckpoint(world, 'saves'), grid = tsmpi.createGrid(world, { shape: [4, 3] });
      const u = grid.gather(saved.readField('u', grid, grid.field(Float32Array, { components: 2 })), 0);
      const { id, position } = saved.readTable('particles');
      console.log(JSON.stringify([world.rank, saved.meta, u?.join(), id.constructor.name, id.join(), position.join()]));`),
  });
  cpSync(join(ROOT, 'test/compatibility/checkpoints-1'), join(cwd, 'saves'), { recursive: true });
  const { lines, stderr } = await tsmpi('run -n 2 app.mjs', { cwd });
  const meta = { step: 12, time: 0.75, note: 'größer' };
  expect([stderr, ...lines.map((line) => JSON.parse(line))]).toEqual([
    '',
    [
      0,
      meta,
      Array.from({ length: 24 }, (_, at) => at / 4).join(),
      'BigInt64Array',
      '0,1',
      '0,0.5,-1,1,1.5,-1',
    ],
    [1, meta, null, 'BigInt64Array', '2', '2,2.5,-1'],
  ]);
});

const example = (name: string) => join(ROOT, 'examples', name, 'main.ts');
const digestIn = ({ stdout, stderr }) =>
  /SHA-256 of the \w+: (\w+)/.exec(stdout)?.[1] ?? expect.fail(stderr);

test('heat restarts on another number of ranks, with the same bits', async () => {
  const cwd = project({});
  const first = await tsmpi(`run -n 2 ${example('heat')} --size 48 --checkpoint saves --every 70`, {
    cwd,
  });
  const picture = readFileSync(join(cwd, 'heat.png'));
  rmSync(join(cwd, 'saves/checkpoint-00000002'), { recursive: true });
  const second = await tsmpi(`run -n 3 ${example('heat')} --size 48 --restart saves`, { cwd });
  expect(second.stdout).toContain('Restarting after step 70');
  expect(digestIn(second)).toBe(digestIn(first));
  expect(readFileSync(join(cwd, 'heat.png')).equals(picture)).toBe(true);
});

test('MHD saves on SIGUSR1 and SIGTERM, and restarts on another number of ranks with the same bits', async () => {
  const cwd = project({});
  const words = (ranks: number, flags: string) =>
    `run -n ${ranks} --grace 60s ${example('mhd')} --size 12,12,6 --problem alfven --mode plain ${flags}`.split(
      ' ',
    );
  const running = start([...TSMPI, ...words(2, '--checkpoint saves --steps 100000000')], { cwd });
  const saves = () =>
    [...running.output.stdout.matchAll(/Saved step (\d+)/g)].map(([, step]) => Number(step));
  await until(() => running.output.stdout.includes('MHD on'), running);
  running.child.kill('SIGUSR1');
  await until(() => saves().length > 0, running);
  running.child.kill('SIGTERM');
  await running.result;
  const step = saves().at(-1) as number;
  expect(step).toBeGreaterThan(saves()[0]);
  const second = await tsmpi(words(3, `--checkpoint saves --restart --steps ${step + 5}`), { cwd });
  expect(second.stdout).toContain(`Restarting after step ${step}`);
  expect(digestIn(second)).toBe(digestIn(await tsmpi(words(1, `--steps ${step + 5}`), { cwd })));
});

test('molecular dynamics restarts on another number of ranks, and agrees with the serial run', async () => {
  const cwd = project({});
  const run = (ranks: number, steps: number) =>
    tsmpi(
      `run -n ${ranks} ${example('particles')} --side 12 --steps ${steps} --checkpoint saves --restart`,
      { cwd },
    );
  expect((await run(3, 30)).stdout).toContain('saves has no checkpoint');
  expect(await run(2, 60)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Restarting after step 30[^]*Step 60 agrees with the serial run/),
  });
});
