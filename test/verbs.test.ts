import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ALL } from './harness/all.ts';
import { bed } from './harness/beds.ts';
import { ROOT, TSMPI, program, project, tsmpi } from './harness/command.ts';
import { describeSuites } from './harness/suites.ts';

const machine = await bed('verbs');
/** The machine is emulated, and each of these jobs takes about a minute. */
const skipsMore = machine.missing || !ALL;
const run = (ranks: number, flags = '') => [
  ...TSMPI,
  'run',
  '-n',
  `${ranks}`,
  ...`--mca btl verbs ${flags}`.trim().split(' '),
];

function inMachine(ranks: number, flags?: string) {
  return (words: string[]) => machine.run([...run(ranks, flags), ...words], { limitMs: 450_000 });
}

await describeSuites(
  'soft-RoCE',
  ['transport', 'rdma-transports', 'point-to-point', 'matching', 'collectives'],
  inMachine(ALL ? 3 : 2),
  machine.missing,
);
await describeSuites(
  'windows on soft-RoCE',
  ['osc', 'passive-targets', ...(ALL ? ['windows'] : [])],
  inMachine(ALL ? 3 : 2),
  machine.missing,
);
await describeSuites(
  'soft-RoCE on two rails, with few credits and buffers, and no spinning',
  ['point-to-point'],
  inMachine(
    2,
    '--mca btl_verbs_device rxe0,rxe1 --mca rendezvous cooperative --mca btl_verbs_credits 2 --mca btl_verbs_send_buffers 2 --mca pml_yield_time 0',
  ),
  skipsMore,
);

await describeSuites(
  'soft-RoCE, writing on two rails, without sockets',
  ['point-to-point'],
  inMachine(
    2,
    '--mca btl_verbs_device rxe0,rxe1 --mca rendezvous put --mca btl_verbs_socket_peers 0',
  ),
  skipsMore,
);

await describeSuites(
  'soft-RoCE, registering on demand',
  ['protocols'],
  inMachine(2, '--mca rcache none'),
  skipsMore,
);
await describeSuites(
  'soft-RoCE, with a cache',
  ['cache', 'protocols'],
  inMachine(2, '--mca rcache_leave_pinned_limit 8MiB --mca btl_verbs_block_size 1MiB'),
  skipsMore,
);

for (const flags of [
  '--mca progress auto',
  '--mca progress interrupt --mca rcache none',
  '--mca progress timer --mca rcache none',
  '--mca progress thread --threads-per-process 2',
]) {
  await describeSuites(
    `soft-RoCE, ${flags}`,
    ['progress'],
    inMachine(flags.includes('--threads') ? 3 : 2, flags),
    flags.includes('auto') ? machine.missing : skipsMore,
  );
}

describe.skipIf(machine.missing)('for a user who may lock little memory', () => {
  /** Each case is the KiB that ranks 0 and 1 may lock, the flags, and the messages in MiB. */
  const CASES = {
    pipelined: ['8192 8192', '--mca rcache none --mca rendezvous pipeline', '256'],
    senderShort: ['8192 65536', '--mca rendezvous get-cqe', '16'],
    receiverShort: ['65536 8192', '--mca rendezvous put --mca rcache none', '16'],
    bothShort: ['1400 1400', '--mca rendezvous write', '3,3,3'],
    evicting: ['8192 8192', '--mca rendezvous put --mca rcache_leave_pinned_limit 1GiB', '5 5 5'],
  };
  let seen;
  beforeAll(async () => {
    const limit =
      'limits=($LIMITS); ulimit -l ${limits[PMI_RANK]}; exec setpriv --reuid 65534 --regid 65534 --clear-groups "$@"';
    const jobs = Object.values(CASES).map(
      ([limits, flags, sizes]) =>
        `LIMITS='${limits}' mpiexec.hydra -hosts 127.0.0.1 -iface lo -n 2 bash -c '${limit}' bash "$@" exec --mca btl verbs ${flags} test/harness/locked.js ${sizes}`,
    );
    const { stdout, stderr } = await machine.script(jobs.join('\n'), TSMPI, { limitMs: 450_000 });
    expect(stderr).toBe('');
    seen = Object.fromEntries(
      stdout
        .trim()
        .split('\n')
        .map((line, index) => [Object.keys(CASES)[index], JSON.parse(line)]),
    );
  });

  test('pipeline moves 256 MiB under a limit of 8 MiB, within depth × block', () => {
    expect(seen.pipelined[0]).toMatchObject({
      user: 65_534,
      fallbacks: 0,
      protocols: { pipeline: 1 },
    });
    for (const { mostPinnedBytes } of seen.pipelined)
      expect(mostPinnedBytes).toBeLessThanOrEqual(4 * 2 ** 20);
  });

  test.each(['senderShort', 'receiverShort'])(
    'a message that cannot be pinned whole is pipelined: %s',
    (name) => {
      expect(seen[name][0]).toMatchObject({ fallbacks: 1, protocols: { pipeline: 1 } });
    },
  );

  test('where no block can be pinned, it is copied', () => {
    expect(seen.bothShort[0]).toMatchObject({ fallbacks: 6, protocols: { copy: 3 } });
  });

  test('the cache gives way first', () => {
    expect(seen.evicting).toMatchObject([{ evictions: 2, fallbacks: 0 }, { evictions: 2 }]);
  });
});

describe.skipIf(skipsMore)('on soft-RoCE', () => {
  test('interrupt takes one signal for a transfer, and a second for its completion', async () => {
    const cwd = project({
      'app.mjs': program(`
        const data = new Uint8Array(4 << 20).fill(world.rank);
        const pause = (timeMs) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, timeMs);
        world.barrier();
        if (world.rank === 1) {
          // Rank 0 sleeps for this, and so asks for an event that its engine must not take for news.
          pause(500);
          world.send(new Uint8Array(0), 0);
          world.recv(new Uint8Array(0), 0);
          world.send(data, 0);
        } else {
          world.recv(new Uint8Array(0), 1);
          const before = mpi.stats().progress.signals;
          const request = world.irecv(data, 1);
          world.send(new Uint8Array(0), 1);
          while (data.at(-1) === 0) pause(10);
          pause(1000);
          console.log(mpi.stats().progress.signals - before);
          request.wait();
        }`),
    });
    const flags =
      '--mca progress interrupt --mca rendezvous get-cqe --mca progress_interrupt_slice 60000000 --mca progress_interrupt_linger 0';
    const script = `for second in off on; do "$@" --mca progress_interrupt_on_completion $second app.mjs; done`;
    const { stdout } = await machine.script(script, run(2, flags), { cwd, limitMs: 300_000 });
    expect(stdout).toBe('1\n2\n');
  });
});

/** Runs a script under native/test/verbs_spy.cpp, and tells its reports from the rest. */
async function spyOn(script: string, words: string[], cwd: string) {
  const { stdout, stderr } = await machine.script(
    `export LD_PRELOAD=${join(ROOT, 'build/verbs-spy.so')}; ${script}`,
    words,
    { cwd, limitMs: 300_000 },
  );
  const lines = stdout.split('\n').filter(Boolean);
  const isReport = (line: string) => line.startsWith('spy: ');
  return {
    reports: lines.filter(isReport).map((line) => line.slice('spy: '.length)),
    lines: lines.filter((line) => !isReport(line)),
    stderr,
  };
}

/** Defines `sockets()`, which counts a rank's established TCP connections. */
const SOCKETS = `
  import { readFileSync, readdirSync, readlinkSync } from 'node:fs';
  const sockets = () => {
    const own = readdirSync('/proc/self/fd').map((fd) => { try { return readlinkSync('/proc/self/fd/' + fd); } catch {} });
    return readFileSync('/proc/net/tcp', 'utf8').split('\\n').map((line) => line.trim().split(/ +/))
      .filter((fields) => fields[3] === '01' && own.includes('socket:[' + fields[9] + ']')).length;
  };
  const pause = (timeMs) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, timeMs);`;

// The two jobs share a machine, which is slow to start.
describe.skipIf(machine.missing)(
  'a job with the defaults, and one without sockets on a marked path',
  () => {
    let seen: Awaited<ReturnType<typeof spyOn>>;
    const cwd = project(
      {
        'defaults.mjs': program(`
        const data = new Uint8Array(9 << 20).fill(world.rank);
        if (world.rank === 1) {
          world.send(data, 0);
          process.reallyExit(0);
        }
        world.recv(data, 1);
        console.log(mpi.stats().routes[1], data.indexOf(0));
        try { world.recv(data, 1); } catch (error) { console.log(error.message); }`),
        'app.mjs': program(`${SOCKETS}
        const word = new Uint8Array(1);
        world.barrier();
        if (world.rank === 1) {
          // Longer than the link timeout.
          pause(3200);
          world.send(word, 0);
          world.recv(word, 0);
          process.kill(process.pid, 'SIGKILL');
        }
        world.recv(word, 1);
        console.log('sockets', sockets());
        world.send(word, 1);
        try { world.recv(word, 1); } catch (error) { console.log(error.code, error.message); }
        console.log('survivors', world.shrink().size);`),
      },
      afterAll,
    );
    beforeAll(async () => {
      const flags =
        '--with-ft ulfm --mca btl_verbs_socket_peers 0 --mca btl_verbs_link_timeout 3 ' +
        '--mca btl_verbs_pkey 0x7fff --mca btl_verbs_service_level 3 --mca btl_verbs_traffic_class 104';
      const script = `LD_PRELOAD= "$@" --mca btl ^shm defaults.mjs; "$@" --mca btl verbs ${flags} app.mjs`;
      seen = await spyOn(script, [...TSMPI, 'run', '-n', '2'], cwd);
    });
    const reportsOf = (pattern: RegExp) => seen.reports.filter((line) => pattern.test(line));

    test('verbs is preferred to TCP, splits what the port cannot carry at once, and notices a death', () => {
      expect(seen.lines.slice(0, 2), seen.stderr).toEqual([
        'verbs -1',
        'recv on rank 0: rank 1 cannot be reached: its process has ended.',
      ]);
    });

    test('a connection can do without its socket, and outlasts a peer that only computes', () => {
      expect(seen.lines[2], seen.stderr).toBe('sockets 0');
    });

    test('it still shows a death to a rank that only waits, which then carries on', () => {
      expect(seen.lines.slice(3)).toEqual([
        expect.stringMatching(
          /^ERR_MPI_PROC_FAILED .*rank 1 cannot be reached: its process has ended, or the link/,
        ),
        'survivors 1',
      ]);
    });

    test('every queue pair has the service level and the traffic class', () => {
      expect(new Set(reportsOf(/^service/))).toEqual(
        new Set(['service level 3, traffic class 104']),
      );
    });

    test('only connected queue pairs are asked about the order of data', () => {
      expect(new Set(reportsOf(/order$/))).toEqual(new Set(['in order']));
    });

    test('each rank has one short completion queue', () => {
      expect(reportsOf(/^completion/)).toEqual(Array(2).fill('completion queue of 1023'));
    });
  },
);

describe.skipIf(skipsMore)('on soft-RoCE, with more peers or other settings', () => {
  test('queues grow with the peers in use, and sockets do not', async () => {
    const cwd = project({
      'app.mjs': program(`${SOCKETS}
        const word = new Uint8Array(1);
        for (let round = 0; round < 2; round++) {
          if (world.rank > 0) {
            world.recv(word, 0);
            // Rank 0 goes to sleep, and each of its queues has to wake it.
            pause(300);
            world.send(word, 0);
          } else for (let peer = 1; peer < world.size; peer++) world.sendrecv(word, peer, word.slice(), peer);
        }
        if (world.rank > 0) world.recv(word, 0);
        else {
          console.log('sockets', sockets());
          for (let peer = 1; peer < world.size; peer++) world.send(word, peer);
        }`),
    });
    // With so many credits, the first group of queues has room for one connection.
    const flags = '--mca btl_verbs_credits 500 --mca btl_verbs_socket_peers 1';
    const { lines, reports, stderr } = await spyOn('"$@" app.mjs', run(4, flags), cwd);
    expect({ lines, stderr }).toEqual({ lines: ['sockets 1'], stderr: '' });
    expect(reports.filter((line) => line.startsWith('completion')).sort()).toEqual([
      ...Array(4).fill('completion queue of 1023'),
      'completion queue of 2047',
    ]);
  });

  test('a connection with less order than the device promised is refused, unless none is needed', async () => {
    const cwd = project({ 'app.mjs': program(`world.barrier(); console.log('met');`) });
    const script =
      'for order in true false; do SPY_REORDERS=1 "$@" --mca btl_verbs_in_order $order app.mjs || true; done';
    const { lines, stderr } = await spyOn(script, run(2), cwd);
    expect(stderr).toContain('Set btl_verbs_in_order to false');
    expect(lines).toEqual(['met', 'met']);
  });

  test('a death that is slow to show is taken for no deadlock, and keepalives hide none', async () => {
    const cwd = project({
      'dies.mjs': program(`
        world.barrier();
        if (world.rank === 1) process.reallyExit(0);
        try { world.recv(new Uint8Array(1), 1); } catch ({ code }) { console.log(code); }`),
      'hangs.mjs': program('world.recv(new Uint8Array(1), 1 - world.rank);'),
    });
    const script = '"$@" dies.mjs; "$@" --mca btl_verbs_link_timeout 3 hangs.mjs';
    const { stdout, stderr } = await machine.script(
      script,
      run(2, '--mca btl_verbs_socket_peers 0'),
      { cwd, limitMs: 450_000 },
    );
    expect(stdout).toBe('ERR_MPI_PROC_FAILED\n');
    expect(stderr).toMatch(/^tsmpi: the job is deadlocked:\n.* at hangs.mjs/);
  });

  test('a partition key that the port lacks is named', async () => {
    const cwd = project({ 'app.mjs': program('world.barrier();') });
    const { stderr } = await machine.run([...run(2, '--mca btl_verbs_pkey 0x8005'), 'app.mjs'], {
      cwd,
      limitMs: 300_000,
    });
    expect(stderr).toContain('rxe0:1 has no partition key 0x8005. It has 0xffff');
  });
});

describe.skipIf(machine.missing)('where no RoCE packet gets through', () => {
  let output;
  const cwd = project(
    {
      'app.mjs': `import { init } from 'tsmpi';
        const mpi = init({ params: { btl_verbs_device: 'rxe' + process.env.PMI_RANK } });
        const total = mpi.world.allreduce(1, 'sum');
        if (mpi.world.rank === 0) console.log(total, mpi.stats().routes[1]);`,
    },
    afterAll,
  );
  beforeAll(async () => {
    const script =
      'for btl in verbs,tcp verbs; do "$@" --mca btl $btl app.mjs 2>&1 || true; echo ---; done';
    output = (
      await machine.script(script, [...TSMPI, 'run', '-n', '2'], { cwd, limitMs: 300_000 })
    ).stdout.split('---');
  });

  test('the job uses TCP, with one notice', () => {
    expect(output[0]).toMatch(
      /^tsmpi: verbs does not work: from rank 0 to rank 1, .*\. The job uses tcp instead\.\n2 tcp\n$/,
    );
  });

  test('without TCP, init says why it fails', () => {
    expect(output[1]).toMatch(/no transport joins ranks 0 and 1: .*verbs does not work/);
  });
});

test('info says whether verbs can be used here, and if not, why', async () => {
  const { components } = JSON.parse((await tsmpi('info --json')).stdout);
  const hasDevice = existsSync('/dev/infiniband') && readdirSync('/dev/infiniband').length > 0;
  const expected = hasDevice
    ? { state: 'open' }
    : {
        state: 'unavailable',
        reason: expect.stringMatching(/no InfiniBand or RoCE device|libibverbs/),
      };
  expect(components.find(({ id }) => id === 'btl/verbs')).toMatchObject(expected);
});
