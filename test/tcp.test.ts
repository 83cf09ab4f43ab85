import { once } from 'node:events';
import { readFileSync, readdirSync, readlinkSync } from 'node:fs';
import { connect } from 'node:net';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { ROOT, TSMPI, job, program, project, start, tsmpi } from './harness/command.ts';
import { describeSuites } from './harness/suites.ts';

const TCP = ['--mca', 'btl', 'tcp'];

for (const flags of [
  [],
  ['--mca', 'rendezvous', 'copy'],
  ['--mca', 'rendezvous', 'cooperative', '--mca', 'pml_yield_time', '0'],
]) {
  const suites =
    flags.length === 0
      ? ['transport', 'point-to-point', 'matching', 'operators']
      : ['point-to-point', 'matching'];
  await describeSuites(`loopback ${flags.join(' ')}`, suites, (words) =>
    tsmpi(['run', '-n', '2', ...TCP, ...flags, ...words]),
  );
}

/** The addresses on which a process listens, in the kernel's hexadecimal. */
function listenersOf(pid: string) {
  const owned = readdirSync(`/proc/${pid}/fd`).map((number) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${number}`);
    } catch {
      // The rank has closed it since, which it does not do with a listener.
      return '';
    }
  });
  return ['tcp', 'tcp6']
    .flatMap((table) => readFileSync(`/proc/${pid}/net/${table}`, 'utf8').trim().split('\n'))
    .map((line) => line.trim().split(/\s+/))
    .filter((fields) => fields[3] === '0A' && owned.includes(`socket:[${fields[9]}]`))
    .map((fields) => fields[1].split(':'));
}

/** A job that waits until rank 1 gets SIGUSR2, and only then connects its ranks. */
async function waitingJob(flags: string[] = []) {
  const body = `
    if (world.rank === 1) {
      const alive = setInterval(() => {}, 1000);
      await new Promise((resolve) => (process.once('SIGUSR2', resolve), console.log(process.pid)));
      clearInterval(alive);
    }
    if (world.rank === 0) world.probe(tsmpi.ANY_SOURCE);
    else world.send(new Uint8Array(1), 0);
    console.log(world.allreduce(1, 'sum'));`;
  const { child, output, result } = start(
    [...TSMPI, 'run', '-n', '2', ...TCP, ...flags, 'app.mjs'],
    { cwd: project({ 'app.mjs': program(body) }) },
  );
  onTestFinished(() => void child.kill());
  await vi.waitFor(() => expect(output.stdout).toMatch(/^\d+\n$/), { timeout: 60_000 });
  const pid = output.stdout.trim();
  const dial = async () => {
    const socket = connect(parseInt(listenersOf(pid)[0][1], 16), '127.0.0.1').on('error', () => {});
    onTestFinished(() => void socket.destroy());
    await once(socket, 'connect');
    const closed = new Promise((resolve) => socket.resume().on('close', resolve));
    return { socket, closed };
  };
  const finish = async () => {
    process.kill(Number(pid), 'SIGUSR2');
    expect(await result).toMatchObject({ code: 0, stdout: `${pid}\n2\n2\n`, stderr: '' });
  };
  return { pid, dial, finish };
}

describe('a client that is not part of the job', () => {
  /** A handshake's message: the magic, and 56 bytes of fields. */
  const message = Buffer.concat([Buffer.from('tsmpi\0\0\x01', 'latin1'), Buffer.alloc(56, 1)]);

  test('finds a job on one host on loopback alone', async () => {
    const { pid, finish } = await waitingJob();
    expect(listenersOf(pid).map(([address]) => address)).toEqual(['0100007F']);
    await finish();
  });

  test('is dropped for garbage or a wrong proof, and the job goes on', async () => {
    const { dial, finish } = await waitingJob(['--mca', 'btl_tcp_connect_timeout', '3600']);
    for (const bytes of [
      Buffer.from('GET / HTTP/1.1\r\n\r\n'),
      Buffer.alloc(100_000, 0xff),
      Buffer.concat([message, message]),
    ]) {
      const { socket, closed } = await dial();
      socket.write(bytes);
      await closed;
      // A proof that had been believed would have got a verdict as well as the challenge.
      expect(socket.bytesRead).toBeLessThanOrEqual(message.length);
    }
    await finish();
  });

  test('holds nothing up by staying silent, however many there are', async () => {
    const { dial, finish } = await waitingJob(['--mca', 'btl_tcp_connect_timeout', '3600']);
    const first = await dial();
    for (let count = 0; count < 100; count++) await dial();
    await first.closed;
    await finish();
  });

  test('is dropped when its time is up', async () => {
    const { dial, finish } = await waitingJob(['--mca', 'btl_tcp_connect_timeout', '3']);
    await (
      await dial()
    ).closed;
    await finish();
  });
});

test('a send reaches a rank that is waiting, while the sender stays out of the library', async () => {
  const { lines } = await job(
    2,
    `const { existsSync, writeFileSync } = await import('node:fs');
     const { setTimeout: delay } = await import('node:timers/promises');
     const data = new Uint8Array(65_001);
     if (world.rank === 0) {
       // Sends until the socket is full, which leaves the last fragment half written.
       let sent = 0;
       world.barrier();
       while (world.isend(data, 1).test()) sent++;
       writeFileSync('sent', String(sent));
       while (!existsSync('received')) await delay(5);
     } else {
       world.barrier();
       while (!existsSync('sent')) await delay(5);
       await delay(20);
       const sent = Number((await import('node:fs')).readFileSync('sent', 'utf8'));
       for (let count = 0; count < sent; count++) world.recv(data, 0);
       writeFileSync('received', '');
       console.log(sent > 0, world.recv(data, 0).count);
     }`,
    TCP,
  );
  expect(lines).toEqual(['true 65001']);
});

test('a burst goes in few segments, and its end does not wait for the next call', async () => {
  const [BURSTS, MESSAGES] = [20, 200];
  const segmentsWith = async (flags: string[]) => {
    const { stdout, stderr } = await job(
      2,
      `const { execFileSync } = await import('node:child_process');
       const { withFlag } = await import('${ROOT}/test/harness/away.js');
       const data = new Int32Array(1);
       for (let burst = 0; burst < ${BURSTS}; burst++) {
         withFlag(world, ({ raise, stayAway }) => {
           for (let count = 0; count < ${MESSAGES}; count++) {
             if (world.rank === 0) world.send(data.fill(count), 1);
             else if ((world.recv(data, 0), data[0]) !== count) throw new Error('out of order');
           }
           (world.rank === 0 ? stayAway : raise)();
         });
       }
       const sockets = execFileSync('ss', ['-tinpOH'], { encoding: 'utf8' }).split('\\n');
       const own = sockets.find((line) => line.includes(\`pid=\${process.pid},\`));
       if (world.rank === 0) console.log(/data_segs_out:(\\d+)/.exec(own)[1]);
       world.barrier();`,
      [...TCP, ...flags],
    );
    expect(stderr).toBe('');
    return Number(stdout);
  };
  const segments = await segmentsWith(['--mca', 'btl_tcp_gather_time', '5000']);
  expect(segments).toBeGreaterThan(BURSTS);
  expect(segments).toBeLessThan((BURSTS * MESSAGES) / 4);
});

test('messages outlive a sender that has ended before the receiver looks', async () => {
  const { stdout } = await job(
    2,
    `if (world.rank === 1) world.objects.send(process.pid, 0);
     else {
       await (await import('node:timers/promises')).setTimeout(500);
       console.log(typeof world.objects.recv(1).value);
       try { world.objects.recv(1); } catch (error) { console.log(error.message); }
     }`,
    TCP,
  );
  expect(stdout).toMatch(/^number\n.*rank 1 has ended/);
});

test('start-up costs each rank but the first the same few look-ups, however large the job', async () => {
  const cwd = project({
    'app.cjs': `
      const fs = require('node:fs');
      const write = fs.writeSync;
      let gets = 0;
      fs.writeSync = (...args) => ((gets += /^cmd=get .*-0\\n/.test(args[1])), write(...args));
      require('node:module').syncBuiltinESMExports();
      import('tsmpi').then(({ init }) => init().world.rank === 1 && console.log(gets));`,
  });
  const [few, many] = [
    await tsmpi('run -n 3 app.cjs', { cwd }),
    await tsmpi('run -n 12 app.cjs', { cwd }),
  ];
  expect(Number(few.stdout)).toBeGreaterThan(0);
  expect(many.stdout).toBe(few.stdout);
});
