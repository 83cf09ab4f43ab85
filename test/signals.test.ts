import { describe, expect, test, vi } from 'vitest';
import { TSMPI, execute, job, program, project, start } from './harness/command.ts';

/** Starts two ranks, and waits until both have printed "ready". */
async function ready(body: string, flags: string[] = [], prefix: string[] = []) {
  const cwd = project({ 'app.mjs': program(body) });
  const started = start([...prefix, ...TSMPI, 'run', '-n', '2', ...flags, 'app.mjs'], { cwd });
  const printed = (line) =>
    vi.waitFor(() => expect(started.output.stdout.split(`${line}\n`)).toHaveLength(3), {
      timeout: 60_000,
    });
  await printed('ready');
  return { ...started, printed };
}

const IDLE = "const timer = setInterval(() => {}, 1000); console.log('ready');";
const blockUntil = (signal: string) => `
  const stop = mpi.watchSignals(['${signal}']);
  console.log('ready');
  while (!world.allreduce(Number(stop.received), 'lor'));`;
const PAUSE = 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500);';

describe.each([[[]], [['--threads']]])('with %j', (flags) => {
  test('SIGUSR1 and SIGUSR2 reach the listeners, and the job goes on', async () => {
    const { child, printed, result } = await ready(
      `process.on('SIGUSR1', () => console.log('one'));
       process.on('SIGUSR2', () => { console.log('two'); clearInterval(timer); }); ${IDLE}`,
      flags,
    );
    child.kill('SIGUSR1');
    await printed('one');
    child.kill('SIGUSR2');
    expect(await result).toMatchObject({
      code: 0,
      stderr: '',
      lines: ['one', 'one', 'ready', 'ready', 'two', 'two'],
    });
  });

  test('without a listener, SIGUSR1 ends the job and opens no debugger', async () => {
    const { child, result } = await ready(IDLE, flags);
    child.kill('SIGUSR1');
    expect(await result).toMatchObject({
      code: 138,
      stderr: expect.stringMatching(/^tsmpi: .* killed by SIGUSR1\.\n$/),
    });
  });

  test('a program that only blocks sees SIGTERM, and has its grace period to save', async () => {
    const { child, printed, result } = await ready(
      `${blockUntil('SIGTERM')} console.log('saving'); ${PAUSE} world.barrier(); console.log('saved');`,
      [...flags, '--grace', '60s'],
    );
    child.kill('SIGTERM');
    await printed('saving');
    child.kill('SIGTERM');
    expect(await result).toMatchObject({
      code: 143,
      lines: ['ready', 'ready', 'saved', 'saved', 'saving', 'saving'],
    });
  });

  test('listeners come and go beside a watch, and close() undoes it', async () => {
    const { child, printed, result } = await ready(
      `const other = mpi.watchSignals(['SIGUSR2']), listener = () => {};
       process.on('SIGUSR2', listener).off('SIGUSR2', listener);
       other.close();
       const heard = new Promise((resolve) => process.once('SIGUSR2', resolve));
       ${blockUntil('SIGUSR2')}
       const timer = setInterval(() => {}, 1000);
       console.log(await heard, other.received);
       stop.close();
       stop.close();
       console.log('closed', stop.received);`,
      flags,
    );
    child.kill('SIGUSR2');
    await printed('closed true');
    child.kill('SIGUSR2');
    const { code, lines } = await result;
    expect([code, lines.slice(0, 2)]).toEqual([140, ['SIGUSR2 false', 'SIGUSR2 false']]);
  });
});

test('a rank that outlasts its grace period is killed', async () => {
  const { child, result } = await ready(
    `mpi.watchSignals(['SIGTERM']); console.log('ready'); for (;;) world.barrier();`,
    ['--grace', '200ms'],
  );
  child.kill('SIGTERM');
  expect((await result).code).toBe(143);
});

test('a second Ctrl-C cuts the grace period short', async () => {
  const { child, result } = await ready(`process.on('SIGINT', () => {}); ${IDLE}`, [
    '--grace',
    '1h',
  ]);
  const again = setInterval(() => child.kill('SIGINT'), 300);
  expect((await result.finally(() => clearInterval(again))).code).toBe(130);
});

test('--timeout leaves the grace period too', async () => {
  const { code, lines } = await job(1, `${blockUntil('SIGTERM')} ${PAUSE} console.log('saved');`, [
    '--timeout',
    '5',
    '--grace',
    '60',
  ]);
  expect([code, lines]).toEqual([124, ['ready', 'saved']]);
});

test('under nohup a job outlives SIGHUP', async () => {
  const { child, result } = await ready(blockUntil('SIGUSR1'), [], ['nohup']);
  child.kill('SIGHUP');
  child.kill('SIGUSR1');
  expect(await result).toMatchObject({ code: 0, stderr: '' });
});

test('on a terminal, SIGHUP ends the job', async () => {
  const cwd = project({
    'app.mjs': "process.kill(process.ppid, 'SIGHUP'); setInterval(() => {}, 1000);",
  });
  const { code, stdout } = await execute(
    ['script', '-qec', `${TSMPI.join(' ')} run -n 1 app.mjs`, '/dev/null'],
    { cwd },
  );
  expect([code, stdout]).toEqual([129, expect.stringMatching(/ended by SIGHUP/)]);
});

test.each([
  ["'SIGTERM'", /it takes a list/],
  ["['TERM']", /Did you mean "SIGTERM"/],
  ['[15]', /a signal is a name/],
  ["['SIGUSR1', 'SIGKILL']", /SIGKILL cannot be watched/],
])('watchSignals(%s) is refused, and watches nothing', async (argument, message) => {
  const { stdout } = await job(
    1,
    `try { mpi.watchSignals(${argument}); } catch (error) { console.log(error.code, process.listenerCount('SIGUSR1'), error.message); }`,
  );
  expect(stdout).toMatch(/^ERR_MPI_ARG 0 watchSignals on rank 0/);
  expect(stdout).toMatch(message);
});
