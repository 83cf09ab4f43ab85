import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ALL, some } from './harness/all.ts';
import { bed } from './harness/beds.ts';
import { ROOT, TSMPI, job, program, project, tsmpi } from './harness/command.ts';
import type { Options } from './harness/command.ts';
import { fromConda, hasConda } from './harness/conda.ts';
import { describeSuites } from './harness/suites.ts';

const [loopback, hosts] = [await bed('loopback'), await bed('hosts')];
const isBuilt = existsSync(join(ROOT, 'packages/btl-ofi/build/btl-ofi.node'));
const strict = await bed('strict-fabric');
const missing = strict.missing || loopback.missing || !isBuilt;
if (!isBuilt) console.warn('Skipping tests, since libfabric-dev was not installed for the build');
test.runIf(process.env.CI)('the addon is built', () => expect(isBuilt).toBe(true));

interface Setting {
  /** Whose libfabric it is. */
  readonly from: string;
  readonly library: string;
  readonly provider: string;
}

const PROVIDERS = ['tcp', 'tcp;ofi_rxm', 'sockets', 'udp;ofi_rxd', 'shm'];
const LIBRARIES = { system: 'libfabric.so.1' };
if (ALL && hasConda)
  LIBRARIES['conda-forge'] = join(await fromConda('libfabric', 'libfabric'), 'lib/libfabric.so.1');

const system = (provider: string): Setting => ({
  from: 'system',
  library: LIBRARIES.system,
  provider,
});
const MATRIX: Setting[] = Object.entries(LIBRARIES).flatMap(([from, library]) =>
  PROVIDERS.map((provider) => ({ from, library, provider })),
);
/** The system's tcp provider, made to ask for what EFA and CXI do. */
const STRICT: Setting = {
  from: 'strict',
  library: missing ? '' : (await strict.run([])).stdout.trim(),
  provider: 'tcp',
};
MATRIX.push(STRICT);
/** Under `TEST_ALL` every provider of every library, and otherwise only these. */
const settings = (...usual: Setting[]) => (ALL ? MATRIX : usual);

function command({ library, provider }: Setting, flags: string, btl = 'ofi') {
  const chosen = ['--mca', 'btl_ofi_provider', provider, '--mca', 'btl_ofi_library', library];
  return [...TSMPI, 'run', '--mca', 'btl', btl, ...chosen, ...flags.split(' ')];
}

function run(setting: Setting, flags: string, words: string[], options?: Options) {
  const { library, provider } = setting;
  const env = { TEST_TRANSPORT_PARAMS: JSON.stringify({ library, provider }) };
  return loopback.run([...command(setting, flags), ...words], {
    env,
    limitMs: 300_000,
    ...options,
  });
}

function runProgram(setting: Setting, flags: string, body: string) {
  const cwd = project({ 'app.mjs': program(body) });
  return run(setting, flags, ['app.mjs'], { cwd, limitMs: 60_000 });
}

async function describeOn(chosen: Setting[], what: string, flags: string, suites: string[]) {
  for (const setting of chosen) {
    const title = `${setting.from} ${setting.provider}: ${what}`;
    await describeSuites(title, suites, (words) => run(setting, flags, words), missing);
  }
}

const RDMA = '--mca osc rdma,pt2pt --mca osc_rdma_any_transport true';

await describeOn(settings(STRICT), 'conformance', `-n ${ALL ? 3 : 2}`, [
  'transport',
  'rdma-transports',
]);
await describeOn(settings(system('tcp')), 'protocols', '-n 2', ['protocols']);
await describeOn(settings(system('shm')), 'windows by reads and writes', `-n 2 ${RDMA}`, [
  'osc',
  ...some([], ['windows', 'passive-targets']),
]);
await describeOn(settings(), 'messages', '-n 3', ['point-to-point', 'matching', 'collectives']);
await describeOn(settings(), 'windows', '-n 3', ['windows']);
await describeOn([STRICT], 'signal handlers', '-n 2 --mca progress timer', ['progress']);
for (const flags of [
  '--mca btl_ofi_buffers 2 --mca btl_ofi_fragment_size 512 --mca pml_spin_time 0 --mca pml_yield_time 0',
  '--mca progress auto',
  '--mca progress interrupt',
  '--mca progress timer',
  '--mca progress thread --threads-per-process 2',
]) {
  await describeOn(some([], [system('tcp')]), flags, `-n 3 ${flags}`, [
    'point-to-point',
    'protocols',
    'progress',
    'stress',
  ]);
}

test.skipIf(missing)(
  'a burst goes in few messages, and its end does not wait for the next call',
  async () => {
    const [BURSTS, MESSAGES] = [20, 200];
    const { stdout, stderr } = await runProgram(
      system('tcp'),
      '-n 2 --mca btl_ofi_gather_time 5000 --mca btl_ofi_fragment_size 8192',
      `const { execFileSync } = await import('node:child_process');
     const { withFlag } = await import('${ROOT}/test/harness/away.js');
     for (let burst = 0; burst < ${BURSTS}; burst++) {
       withFlag(world, ({ raise, stayAway }) => {
         for (let count = 0; count < ${MESSAGES}; count++) {
           const sent = new Uint8Array(count === 100 ? 5000 : count).fill(count);
           const data = new Uint8Array(sent.length);
           if (world.rank === 0) world.send(sent, 1);
           else if (world.recv(data, 0).count !== sent.length || Buffer.compare(data, sent) !== 0)
             throw new Error('message ' + count + ' is wrong');
         }
         (world.rank === 0 ? stayAway : raise)();
       });
     }
     const sockets = execFileSync('ss', ['-tinpOH'], { encoding: 'utf8' }).split('\\n');
     const own = sockets.filter((line) => line.includes(\`pid=\${process.pid},\`));
     const segments = own.map((line) => Number(/data_segs_out:(\\d+)/.exec(line)?.[1] ?? 0));
     if (world.rank === 0) console.log(Math.max(...segments));
     world.barrier();`,
    );
    expect(stderr).toBe('');
    expect(Number(stdout)).toBeGreaterThan(BURSTS);
    expect(Number(stdout)).toBeLessThan((BURSTS * MESSAGES) / 4);
  },
);

// The kernel shows the timer. A delay would not, since the thread also sends what a rank has left.
test.skipIf(missing)('each burst sets the timer, and a shutdown sends what is held', async () => {
  const { stdout, stderr } = await runProgram(
    system('tcp'),
    // A long link timeout keeps the keepalive timer from being taken for this one.
    '-n 2 --mca btl_ofi_gather_time 100000 --mca btl_ofi_link_timeout 900',
    `const { readFileSync, readdirSync } = await import('node:fs');
    const { computeUntil } = await import('${ROOT}/test/harness/away.js');
    const about = (name) => { try { return readFileSync('/proc/self/fdinfo/' + name, 'utf8'); } catch { return ''; } };
    const isSet = () => readdirSync('/proc/self/fdinfo').some((name) =>
      /it_value: \\(0, [1-9]\\d*\\)\\s+it_interval: \\(0, 0\\)/.test(about(name)));
    const word = new Int32Array(1);
    const burst = () => { for (let count = 0; count < 100; count++, word[0]++) world.send(word, 1); };
    world.barrier();
    if (world.rank === 0) {
      for (let round = 0; round < 2; round++) {
        if (!computeUntil(() => (burst(), isSet()), 20_000)) throw new Error('no timer is set');
        computeUntil(() => !isSet());
      }
      burst();
      word[0] = -1;
      world.send(word, 1);
    } else {
      for (let count = 0; world.recv(word, 0), word[0] !== -1; count++)
        if (word[0] !== count) throw new Error('message ' + count + ' is wrong');
      console.log('complete');
    }`,
  );
  expect({ stdout, stderr }).toEqual({ stdout: 'complete\n', stderr: '' });
});

describe.skipIf(missing)('a lost rank', () => {
  test.for(settings(system('udp;ofi_rxd')))(
    '$from $provider: fails the calls that need it, after its last message',
    async (setting) => {
      const { stdout, stderr } = await runProgram(
        setting,
        '-n 2',
        `const data = new Uint8Array(9 << 20).fill(world.rank);
        if (world.rank === 1) {
          world.send(data, 0);
          world.isend(data, 0);
          world.recv(new Uint8Array(0), 0);
          process.reallyExit(0);
        }
        world.recv(data, 1);
        console.log(mpi.stats().routes[1], data.indexOf(0));
        world.send(new Uint8Array(0), 1);
        for (const call of [() => world.recv(data, 1, { tag: 5 }), () => world.send(data, 1)])
          try { call(); } catch (error) { console.log(error.code); }`,
      );
      expect(stdout, stderr).toBe('ofi -1\nERR_MPI_PROC_FAILED\nERR_MPI_PROC_FAILED\n');
    },
  );

  // The victim stops before it can serve the read, so the provider still holds that when it dies.
  test.for(settings(system('tcp')))(
    '$from $provider: fails a transfer that has started, and the others go on',
    async (setting) => {
      const { stdout, stderr } = await runProgram(
        setting,
        '-n 3 --with-ft ulfm --mca rendezvous get-cqe',
        `const { readFileSync } = await import('node:fs');
        const data = new Uint8Array(4 << 20).fill(world.rank);
        const pids = world.objects.allgather(process.pid);
        if (world.rank === 1) {
          world.isend(data, 0);
          world.recv(new Uint8Array(0), 0);
          process.kill(process.pid, 'SIGSTOP');
        } else if (world.rank === 2) {
          world.recv(new Uint8Array(0), 0);
          world.send(data, 0);
        } else {
          world.probe(1);
          world.send(new Uint8Array(0), 1);
          while (!readFileSync('/proc/' + pids[1] + '/stat', 'utf8').includes(') T '));
          const request = world.irecv(data, 1);
          console.log(request.test());
          process.kill(pids[1], 'SIGKILL');
          try { request.wait(); } catch (error) { console.log(error.code); }
          world.send(new Uint8Array(0), 2);
          world.recv(data, 2);
          console.log(data.every((value) => value === 2));
        }`,
      );
      expect(stdout, stderr).toBe('false\nERR_MPI_PROC_FAILED\ntrue\n');
    },
  );

  const kills = settings(system('tcp')).flatMap((setting) =>
    some(['KILL'], ['TERM']).map((signal) => ({ ...setting, signal })),
  );
  test.for(kills)(
    '$from $provider: SIG$signal to a rank in the middle of traffic ends the job',
    async ({ signal, ...setting }) => {
      const script = `touch out; "$@" >out & job=$!
        until (( $(grep -c ready out) == 3 )); do kill -0 $job; sleep 0.05; done
        sleep 0.3
        kill -${signal} $(awk 'NR == 2 { print $2 }' out)
        wait $job || echo "exit $?"
        grep -v ready out || true`;
      const words = [...command(setting, '-n 3'), join(ROOT, 'test/harness/churn.js'), '1'];
      const { stdout, stderr } = await loopback.script(script, words, {
        cwd: project({}),
        limitMs: 60_000,
      });
      expect(stdout, stderr).toBe(`exit ${signal === 'KILL' ? 137 : 143}\n`);
      expect(stderr.match(/^tsmpi: .*/gm)).toEqual([expect.stringMatching(`by SIG${signal}`)]);
    },
  );
});

describe.skipIf(missing || hosts.missing || !ALL)('between hosts', () => {
  const FLAGS = '--launcher hydra --host a,b,c --mca btl_ofi_if_include eth2';
  const CHURN = [join(ROOT, 'test/harness/churn.js'), '1'];

  test.for(MATRIX.filter(({ provider }) => provider !== 'shm'))(
    '$from $provider: data arrives, and a cut link is reported',
    async (setting) => {
      const script = `touch out; "$@" >out & job=$!
        until (( $(grep -c ready out) == 3 )); do kill -0 $job; sleep 0.05; done
        sleep 1
        ip link set port-b2 nomaster
        wait $job || echo "exit $?"
        cat out`;
      const words = [...command(setting, `${FLAGS} --mca btl_ofi_link_timeout 3`), ...CHURN];
      const { stdout, stderr } = await hosts.script(script, words, {
        cwd: project({}),
        limitMs: 60_000,
      });
      expect(stdout, stderr).toMatch(/^exit \d+\n/);
      expect(stdout).not.toMatch('wrong data');
      expect(stderr).toMatch(/ERR_MPI_PROC_FAILED.*rank \d cannot be reached: .*link timeout/);
    },
  );

  test('where libfabric reaches nobody, the job uses TCP, with one notice', async () => {
    const cwd = project({
      'app.mjs': program(`const total = world.allreduce(1, 'sum');
        if (world.rank === 0) console.log(total, mpi.stats().routes[1]);`),
    });
    const flags = `${FLAGS} --mca btl_ofi_domain docker0 --mca btl_ofi_probe_timeout 1`;
    const words = [...command(system('tcp'), flags, 'ofi,tcp'), 'app.mjs'];
    expect(await hosts.run(words, { cwd, limitMs: 60_000 })).toMatchObject({
      code: 0,
      stdout: '3 tcp\n',
      stderr: expect.stringMatching(/^tsmpi: ofi does not work: .* The job uses tcp instead\.\n$/),
    });
  });

  test('without a probe, a domain that leads nowhere is reported at the first message', async () => {
    const flags = `${FLAGS} --mca btl_ofi_domain docker0 --mca btl_ofi_probe_timeout 0 --mca btl_ofi_connect_timeout 3`;
    const { stderr } = await hosts.run([...command(system('tcp'), flags), ...CHURN], {
      limitMs: 60_000,
    });
    expect(stderr).toMatch(/cannot be reached: no message from it has come through libfabric/);
  });
});

describe.skipIf(missing)('libfabric', () => {
  // Its shm provider installs handlers when an endpoint is opened.
  test.for(settings(system('shm')))(
    '$from $provider: leaves the signal handlers alone',
    async (setting) => {
      const cwd = project({
        'app.mjs': `import { readFileSync } from 'node:fs';
        import { init } from 'tsmpi';
        const caught = () => BigInt('0x' + /SigCgt:\\s*(\\w+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]) & 0x7fffffffn;
        const before = caught();
        const { world } = init();
        console.log(caught() === before);
        world.barrier();
        await new Promise((resolve) => {
          const timer = setInterval(() => {}, 1000);
          process.once('SIGINT', () => resolve(clearInterval(timer)));
          process.kill(process.pid, 'SIGINT');
        });`,
      });
      const result = await run(setting, '-n 2', ['app.mjs'], { cwd, limitMs: 60_000 });
      expect(result).toMatchObject({ code: 0, stdout: 'true\ntrue\n', stderr: '' });
    },
  );

  test.each([
    ['provider nothing', /libfabric has no provider nothing/],
    ['provider tcp --mca btl_ofi_library nothing.so', /libfabric cannot be used \(nothing.so/],
    ...some([], [['provider tcp --mca btl_ofi_domain eth9', /has no domain "eth9", but lo/]]),
  ] as [string, RegExp][])('info says what is wrong with btl_ofi_%s', async (flags, reason) => {
    const { stdout } = await loopback.run([
      ...TSMPI,
      ...`info --json --mca btl_ofi_${flags}`.split(' '),
    ]);
    expect(JSON.parse(stdout).components.find(({ id }) => id === 'btl/ofi')).toMatchObject({
      state: 'unavailable',
      reason: expect.stringMatching(reason),
    });
  });
});

test('without an adapter or a provider, a job loads neither the addon nor libfabric', async (context) => {
  const { components } = JSON.parse((await tsmpi('info --json')).stdout);
  const { reason = '' } = components.find(({ id }) => id === 'btl/ofi');
  if (!reason.includes('has no EFA')) context.skip('this host has an adapter');
  const { lines } = await job(
    2,
    `world.barrier();
    const { readFileSync } = await import('node:fs');
    console.log(/libfabric|btl-ofi/.test(readFileSync('/proc/self/maps', 'utf8')));`,
  );
  expect(lines).toEqual(['false', 'false']);
});
