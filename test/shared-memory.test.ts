import { expect, test } from 'vitest';
import { some } from './harness/all.ts';
import { execute, job, project, tsmpi } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

const MESSAGES = ['point-to-point', 'matching'];
for (const ranks of [2, 3])
  await describeSuites(`${ranks} ranks`, [...MESSAGES, 'collectives', 'operators'], on(ranks));
await describeSuites('the transport alone', ['transport'], on(3));
await describeSuites('1 rank', ['matching', 'collectives'], on(1));
for (const ranks of some([7], [4]))
  await describeSuites(`${ranks} ranks`, ['collectives'], on(ranks));
await describeSuites(
  'no eager data, and no spinning',
  MESSAGES,
  on(2, '--mca pml_eager_limit 0 --mca pml_spin_time 0 --mca pml_yield_time 0'),
);
for (const protocol of ['copy', 'get-cqe', 'cooperative']) {
  for (const singleCopy of protocol === 'copy' ? ['on'] : ['on', 'off']) {
    const flags = `--mca rendezvous ${protocol} --mca btl_shm_single_copy ${singleCopy}`;
    await describeSuites(flags, MESSAGES, on(2, flags));
  }
}

test('stats count messages, bytes and the protocol that carried them', async () => {
  const { stdout } = await job(
    2,
    `for (const bytes of [10, 1 << 20]) world.rank === 0 ? world.send(new Uint8Array(bytes), 1) : world.recv(new Uint8Array(bytes), 0);
     if (world.rank === 0) console.log(JSON.stringify(mpi.stats()));`,
    ['--mca', 'rendezvous', 'get-cqe'],
  );
  expect(JSON.parse(stdout)).toMatchObject({
    messagesSent: 2,
    bytesSent: 10 + 2 ** 20,
    registrations: 1,
    protocols: { eager: 1, 'get-cqe': 1 },
    routes: { 1: 'shm' },
  });
});

test("a rank's shared memory has no name, and is closed to other users", async () => {
  const { lines } = await job(
    2,
    `const { readdirSync, readlinkSync, statSync } = await import('node:fs');
     const array = mpi.alloc(Uint8Array, 1);
     const paths = readdirSync('/proc/self/fd').map((number) => '/proc/self/fd/' + number);
     const own = paths.filter((path) => statSync(path, { throwIfNoEntry: false }) && readlinkSync(path).startsWith('/memfd:tsmpi'));
     console.log(own.map((path) => (statSync(path).mode & 0o777).toString(8)).join(), array.length);`,
  );
  expect(lines).toEqual(['600,600 1', '600,600 1']);
});

test('64 ranks run an all-to-all', async () => {
  const { lines, code } = await job(
    64,
    `const got = world.alltoall(new Int32Array(64 * 256).map((_, at) => 64 * world.rank + (at >> 8)));
     console.log(got.every((value, at) => value === 64 * (at >> 8) + world.rank));`,
  );
  expect([code, lines]).toEqual([0, Array(64).fill('true')]);
});

// The kernel maps pages of code around each one that is used, which moves the resident size by a MiB from run to
// run. The private part is steady.
test('an idle rank holds at most 10 MiB more than a bare module, and 5 MiB of private memory', async () => {
  const report = `setTimeout(() => {
    const status = process.getBuiltinModule('fs').readFileSync('/proc/self/status', 'utf8');
    console.log(['VmRSS', 'RssAnon'].map((name) => status.match(name + ':[^0-9]*([0-9]+)')[1] / 1024).join());
  }, 300);`;
  const bare = await execute([process.execPath, 'bare.mjs'], {
    cwd: project({ 'bare.mjs': report }),
  });
  const { lines } = await job(4, `world.barrier(); ${report}`);
  expect(lines).toHaveLength(4);
  const extra = (column) =>
    Math.max(...lines.map((line) => line.split(',')[column] - bare.stdout.split(',')[column]));
  expect(extra(0)).toBeLessThan(10);
  expect(extra(1)).toBeLessThan(5);
});

test.each(['world.recv(into, 1)', 'await world.irecv(into, 1)'])(
  '%s sleeps until the message comes',
  async (call) => {
    const { stdout } = await job(
      2,
      `const into = new Uint8Array(1);
     world.barrier();
     if (world.rank === 1) setTimeout(() => world.send(into, 0), 1000);
     else {
       const [before, sleeps] = [process.cpuUsage(), mpi.stats().sleeps];
       ${call};
       const { user, system } = process.cpuUsage(before);
       console.log(JSON.stringify({ cpuMs: (user + system) / 1000, sleeps: mpi.stats().sleeps - sleeps }));
     }`,
    );
    const { cpuMs, sleeps } = JSON.parse(stdout);
    expect(cpuMs).toBeLessThan(200);
    expect(sleeps).toBeGreaterThan(0);
    expect(sleeps).toBeLessThan(5);
  },
);

test("a send uses the exchange's link only while about as many bytes are coming in", async () => {
  const source = `
    import { init, waitAll } from 'tsmpi';
    import { shm } from '@tsmpi/btl-shm';
    // Fragments are best on this transport's link, and a read on its link for exchanges.
    const transport = { ...shm, name: 'skewed', open(...given) {
      const module = shm.open(...given);
      return { ...module, reach(peer) {
        const { link, rails, eagerBytes } = module.reach(peer);
        const exchangeLink = { ...link, bandwidth: 1, parallelTransfers: false };
        return { rails, eagerBytes, link: { ...link, bandwidth: 1e9 }, exchangeLink };
      } };
    } };
    // A progress thread could finish the incoming message before the send starts.
    const mpi = init({ components: [transport], params: { btl: 'skewed', progress: 'none' } });
    const { world } = mpi;
    const long = () => new Uint8Array(1 << 20);
    const isRead = (run) => {
      const before = mpi.stats().protocols.copy;
      run();
      return mpi.stats().protocols.copy === before;
    };
    const sendBeside = (into, hasMatched) => {
      if (world.rank === 1) {
        const answer = hasMatched && world.isend(into, 0);
        if (hasMatched) world.send(new Uint8Array(1), 0, { tag: 1 });
        world.recv(long(), 0);
        return answer ? answer.wait() : world.send(into, 0);
      }
      if (hasMatched) world.recv(new Uint8Array(1), 1, { tag: 1 });
      waitAll([world.irecv(into, 1), world.isend(long(), 1)]);
    };
    const reads = [
      () => sendBeside(long(), false),
      () => sendBeside(long(), true),
      () => sendBeside(new Uint8Array(8), false),
      () => world.allgather(long(), { algorithm: 'ring' }),
      () => world.bcast(long(), 0, { algorithm: 'binomial' }),
    ].map(isRead);
    if (world.rank === 0) console.log(reads.join());`;
  const cwd = project({ 'app.mjs': source });
  expect(await tsmpi('run -n 2 app.mjs', { cwd })).toMatchObject({
    code: 0,
    stdout: 'true,true,false,true,false\n',
  });
});
