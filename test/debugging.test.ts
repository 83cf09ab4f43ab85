import { once } from 'node:events';
import { readFileSync, readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import WebSocket from 'ws';
import { TSMPI, execute, job, program, project, start, tsmpi } from './harness/command.ts';

const [NODE, COMMAND] = TSMPI;

describe("Node's flags", () => {
  const SHOW = {
    'app.mjs': program('console.log(typeof gc, globalThis.preloaded);'),
    'pre.cjs': 'globalThis.preloaded = true;',
  };

  test.each([
    [
      [
        NODE,
        COMMAND,
        'run',
        '-n',
        '2',
        '--node-arg',
        '--expose-gc',
        '--node-arg=-r ./pre.cjs',
        'app.mjs',
      ],
    ],
    [[NODE, COMMAND, 'run', '-n', '2', 'node', '--expose-gc', '-r', './pre.cjs', 'app.mjs']],
    [[NODE, '--expose-gc', '--require', './pre.cjs', COMMAND, 'run', '-n', '2', 'app.mjs']],
    [
      [
        NODE,
        COMMAND,
        'run',
        '-n',
        '2',
        '--threads',
        NODE,
        '--expose-gc',
        '--require=./pre.cjs',
        'app.mjs',
      ],
    ],
  ])('reach each rank (%#)', async (words) => {
    expect((await execute(words, { cwd: project(SHOW) })).lines).toEqual([
      'function true',
      'function true',
    ]);
  });
});

async function takePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return { server, port: server.address().port };
}

describe('a debugger', () => {
  const PORT =
    "console.log(world.rank, (await import('node:inspector')).url()?.match(/:(\\d+)/)[1]);";

  test('finds each chosen rank at its own port, or at a free one if that is taken', async () => {
    const { server, port } = await takePort();
    const flags = [`--inspect=${port - 1}`, '--inspect-rank', '1'];
    const [first, second] = (await job(2, PORT, flags)).lines;
    expect([first, second]).toEqual(['0 undefined', expect.stringMatching(/^1 \d+$/)]);
    expect(second).not.toBe(`1 ${port}`);
    server.close();
    expect((await job(2, PORT, flags)).lines).toEqual(['0 undefined', `1 ${port}`]);
  });

  test.each([
    [[NODE, COMMAND, 'run', '--inspect=0', '--threads'], {}],
    [[NODE, COMMAND, 'run', '--node-arg', '--inspect=0'], {}],
    [[NODE, '--inspect=0', COMMAND, 'run'], {}],
    [[NODE, COMMAND, 'run'], { NODE_OPTIONS: '--inspect=0' }],
  ])('gets a port for each rank (%#)', async (words, env) => {
    const { lines, stderr } = await execute([...words, '-n', '2', 'app.mjs'], {
      cwd: project({ 'app.mjs': program(PORT) }),
      env,
    });
    expect(new Set(lines.map((line) => /^\d (\d+)$/.exec(line)[1])).size).toBe(2);
    expect(stderr).toMatch(/tsmpi: rank 1 accepts a debugger at ws:/);
  });

  test('stops the deadlock report', async () => {
    expect(
      (await job(2, 'world.probe(1 - world.rank);', ['--inspect=0', '--timeout', '6'])).code,
    ).toBe(124);
  });

  test.each([
    ['app.ts', []],
    ['app.mjs', ['--threads']],
    ['app.cjs', []],
  ])('stops --inspect-brk at the first line of %s %j', async (name, flags) => {
    const source = `${name.endsWith('cjs') ? "const { init } = require('tsmpi');" : "import { init } from 'tsmpi';"}
      globalThis.hasBegun = true;
      console.log(init().world.allreduce(1, 'sum'));`;
    const cwd = project({ [name]: source });
    const { output, result } = start(
      [...TSMPI, 'run', '-n', '2', '--inspect-brk=0', '--inspect-rank=1', ...flags, name],
      { cwd },
    );
    const url = await vi.waitFor(
      () => /rank 1 waits for a debugger at (\S+)/.exec(output.stderr)[1],
      { timeout: 60_000 },
    );
    const socket = new WebSocket(url);
    const messages = [];
    socket.on('message', (data) => messages.push(JSON.parse(data)));
    await once(socket, 'open');
    const find = (matches) => vi.waitUntil(() => messages.find(matches), { timeout: 60_000 });
    let sent = 0;
    const post = (method, params) => {
      const id = ++sent;
      socket.send(JSON.stringify({ id, method, params }));
      return find((message) => message.id === id);
    };
    await post('Debugger.enable');
    await post('Runtime.runIfWaitingForDebugger');
    const [{ location }] = (await find(({ method }) => method === 'Debugger.paused')).params
      .callFrames;
    const script = await find(
      ({ method, params }) =>
        method === 'Debugger.scriptParsed' && params.scriptId === location.scriptId,
    );
    expect(script.params.url.endsWith(name)).toBe(true);
    expect(
      (await post('Runtime.evaluate', { expression: 'globalThis.hasBegun' })).result.result.type,
    ).toBe('undefined');
    // The other case is a user who closes the debugger while it is stopped.
    if (name !== 'app.cjs') await post('Debugger.resume');
    socket.close();
    expect(await result).toMatchObject({ code: 0, lines: ['2', '2'] });
  });
});

test.each(['run -n 2', 'run -n 2 --threads', 'exec --threads-per-process 2'])(
  '%s --cpu-prof writes a profile for each rank',
  async (words) => {
    const cwd = project({
      'app.ts': program(`
      function zero() { for (const end = Date.now() + 300; Date.now() < end;); }
      function one() { for (const end = Date.now() + 300; Date.now() < end;); }
      [zero, one][world.rank]();
      world.barrier();
      if (world.rank === 1) process.exit(0);`),
    });
    expect((await tsmpi(`${words} --cpu-prof --cpu-prof-dir profiles app.ts`, { cwd })).code).toBe(
      0,
    );
    const found = readdirSync(join(cwd, 'profiles')).map((name) => {
      const { nodes } = JSON.parse(readFileSync(join(cwd, 'profiles', name), 'utf8'));
      const names = nodes.map(({ callFrame }) => callFrame.functionName);
      return `${/rank\d/.exec(name)} ${['zero', 'one'].filter((own) => names.includes(own))}`;
    });
    expect(found.sort()).toEqual(['rank0 zero', 'rank1 one']);
  },
);

describe("a rank's own worker", () => {
  const FILES = {
    'double.ts': 'export enum Factor { Two = 2 }',
    'worker.ts': `import { parentPort, workerData } from 'node:worker_threads'; import { Factor } from './double.js';
      parentPort!.once('message', (value: number) => parentPort!.postMessage([value * Factor.Two, workerData, ...process.argv.slice(1).map((word) => word.split('/').at(-1))]));`,
    'plain.mjs': "import './worker.ts';",
    'nested.ts': `import { Worker, parentPort, workerData } from 'node:worker_threads';
      const inner = new Worker(new URL('worker.ts', import.meta.url), { workerData, argv: ['x'] });
      parentPort!.once('message', (value) => inner.postMessage(value));
      inner.on('message', (value) => parentPort!.postMessage(value));`,
    'broken.ts': "const why: string = 'broken';\nthrow new Error(why);",
  };
  const starting = (file: string) =>
    program(`import { Worker } from 'node:worker_threads';
      const worker = new Worker(new URL('${file}', import.meta.url), { workerData: 'data', argv: ['x'] });
      worker.postMessage(21);
      worker.on('message', (words) => console.log(words.join(' '))).on('error', (error) => console.log(error.code ?? error.stack));`);

  test.each([
    ['run -n 1', 'app.ts', 'worker.ts', /^42 data worker.ts x\n$/],
    ['run -n 1', 'app.mjs', 'worker.ts', /^42 data worker.ts x\n$/],
    ['run -n 1 --threads', 'app.ts', 'worker.ts', /^42 data worker.ts x\n$/],
    ['exec', 'app.ts', 'plain.mjs', /^42 data plain.mjs x\n$/],
    ['run -n 1', 'app.ts', 'nested.ts', /^42 data worker.ts x\n$/],
    ['run -n 1', 'app.ts', 'broken.ts', /^Error: broken\n.*broken.ts:2:/],
    ['run -n 1', 'app.ts', 'missing.ts', /MODULE_NOT_FOUND/],
  ])('under %s %s loads %s', async (words, main, file, expected) => {
    const cwd = project({ ...FILES, [main]: starting(file) });
    expect(await tsmpi(`${words} ${main}`, { cwd })).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(expected),
      stderr: '',
    });
  });
});
