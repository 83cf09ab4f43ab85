import { describe, expect, test } from 'vitest';
import { bed } from './harness/beds.ts';
import { TSMPI, program, project } from './harness/command.ts';
import { describeSuites } from './harness/suites.ts';

const hosts = await bed('hosts');
const run = (placement: string, flags = '') => [
  ...TSMPI,
  'run',
  '--launcher',
  'hydra',
  '--host',
  placement,
  ...flags.split(' ').filter(Boolean),
];

const ALL = ['transport', 'protocols', 'point-to-point', 'matching', 'collectives'];
await describeSuites(
  'TCP between three hosts with 1, 3 and 2 ranks',
  ALL,
  (words) => hosts.run([...run('a:1,b:3,c:2', '--mca btl tcp'), ...words], { limitMs: 300_000 }),
  hosts.missing,
);
await describeSuites(
  'shared memory and TCP in one job',
  ALL.slice(2),
  (words) => hosts.run([...run('a:2,b:1'), ...words]),
  hosts.missing,
);

/** Rank 0 sends rank 1 some megabytes, and prints how many went out on each of its interfaces. */
const TRANSFER = program(`
  const { readFileSync } = await import('node:fs');
  const data = new Uint32Array(4 << 20).map((_, at) => at * (1 - world.rank));
  if (world.rank === 0) world.send(data, 1);
  else world.recv(data, 0);
  if (!data.every((value, at) => value === at)) throw new Error('wrong data');
  const megabytes = (name) => Math.round(readFileSync('/sys/class/net/' + name + '/statistics/tx_bytes', 'utf8') / 2 ** 20);
  if (world.rank === 0) console.log(JSON.stringify(['eth1', 'eth2'].map(megabytes)));`);

function firewall(host: string, rule: string) {
  return `ip netns exec ${host} nft 'table inet test { chain input { type filter hook input priority 0; ${rule}; }; }'\n`;
}

/** Has b ignore connections from ranks that meet the condition, and a ignore all. */
function dropping(condition: string) {
  return (
    firewall('a', 'tcp dport 5000-5010 drop') +
    firewall('b', `${condition} tcp dport 5000-5010 drop`)
  );
}

async function transfer(flags: string, preparation = '') {
  const result = await hosts.script(`${preparation}\n"$@"`, [...run('a,b', flags), 'app.mjs'], {
    cwd: project({ 'app.mjs': TRANSFER }),
  });
  return {
    ...result,
    used:
      result.code === 0 ? JSON.parse(result.stdout).map((megabytes) => megabytes > 0) : undefined,
  };
}

describe.skipIf(hosts.missing)('between hosts', () => {
  test('each peer is reached by the best transport', async () => {
    const cwd = project({
      'app.mjs': program(
        'world.alltoall(new Int32Array(3)); if (world.rank === 0) console.log(mpi.stats().routes, mpi.job.hosts);',
      ),
    });
    expect((await hosts.run([...run('a:2,b:1'), 'app.mjs'], { cwd })).stdout).toBe(
      "{ '1': 'shm', '2': 'tcp' } 2\n",
    );
  });

  test.each([
    ['', [true, true]],
    ['--mca btl_tcp_rails 1', [true, false]],
    ['--mca btl_tcp_if_include eth2', [false, true]],
    ['--mca btl_tcp_if_exclude 10.2.0.0/16', [true, false]],
    ['--mca btl_tcp_if_include fd00:1::/64', [true, false]],
  ])('with "%s" a long message takes the rails %j', async (flags, used) => {
    expect(await transfer(flags)).toMatchObject({ used, stderr: '' });
  });

  test('rails carry shares in proportion to their rates', async () => {
    const cwd = project({ 'app.mjs': TRANSFER });
    const { stdout } = await hosts.run(['--rates', '20mbit,60mbit', ...run('a,b'), 'app.mjs'], {
      cwd,
    });
    const [slow, fast] = JSON.parse(stdout);
    expect(slow).toBeGreaterThan(0);
    expect(fast).toBeGreaterThanOrEqual(2 * slow);
  });

  test('an address that does not answer is passed over', async () => {
    const flags = '--mca btl_tcp_port_range 5000-5010 --mca btl_tcp_connect_timeout 3600';
    expect(await transfer(flags, dropping('ip daddr 10.1.0.2'))).toMatchObject({
      used: [false, true],
    });
  });

  test('if none answers, the error names the peer, the addresses and the parameter', async () => {
    const { code, stderr } = await transfer(
      '--mca btl_tcp_port_range 5000-5010 --mca btl_tcp_connect_timeout 3',
      dropping(''),
    );
    expect(code).toBe(1);
    expect(stderr).toMatch(
      /rank [01] cannot be reached: tried 10.1.0.[12]:5000 \(no answer\), 10.2.0.[12]:5000 .*\[fd00:1::[12]\]:5000 .*btl_tcp_if_include/,
    );
  });

  test('a rank that stays away beyond the link timeout, behind a full socket, is not taken for dead', async () => {
    const cwd = project({
      'app.mjs': program(`const data = new Uint8Array(50_000);
        world.barrier();
        if (world.rank) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 9000);
        for (let turn = 0; turn < 500; turn++) world.rank ? world.recv(data, 0) : world.send(data, 1);`),
    });
    const words = [...run('a,b', '--mca btl_tcp_link_timeout 3'), 'app.mjs'];
    expect(await hosts.run(words, { cwd })).toMatchObject({ code: 0, stderr: '' });
  });

  test('killing the command ends the job that it has handed over', async () => {
    const script = `touch out; "$@" >out & until grep -q ready out; do sleep 0.05; done
      kill -KILL $!
      while pgrep -f 'tsmpi.cjs e[x]ec' >left; do sleep 0.05; done`;
    const cwd = project({
      'app.mjs': program("console.log('ready'); world.probe(1 - world.rank);"),
    });
    const { code } = await hosts.script(script, [...run('a,b'), 'app.mjs'], {
      cwd,
      limitMs: 30_000,
    });
    expect(code).toBe(0);
  });

  test('a message arrives although its second rail breaks under it', async () => {
    const rule = 'iifname eth2 meta length > 200 quota over 1 mbytes reject with tcp reset';
    const { code, stdout, stderr } = await transfer('', firewall('b', rule));
    expect([code, stderr]).toEqual([0, '']);
    expect(JSON.parse(stdout)[0]).toBeGreaterThan(12);
  });

  test.each([
    [
      '--mca btl shm',
      /no transport joins ranks 0 and 1 on different hosts: .*tcp is left out by the parameter btl/,
    ],
    [
      '--mca btl_tcp_if_include ib0',
      /no interface leads to other hosts. This host has .*eth1 10.1.0.[12]\/24.*btl_tcp_if_include/,
    ],
    ['--mca btl_tcp_port_range 9-1', /must be a range such as/],
  ])('%s fails at start-up, and says why', async (flags, message) => {
    expect((await transfer(flags)).stderr).toMatch(message);
  });
});
