import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ALL, some } from './harness/all.ts';
import { bed } from './harness/beds.ts';
import { ROOT, TSMPI, execute, project, tsmpi } from './harness/command.ts';
import type { Result } from './harness/command.ts';

const [hosts, slurm, container, verbs] = await Promise.all(
  ['hosts', 'slurm', 'container', 'verbs'].map(bed),
);
const LIMIT = { limitMs: 90_000 };
const doctor = (flags: string) => [...TSMPI, 'doctor', ...flags.split(' ')];

/** The JSON report, with each trial's state by transport and hosts, and the findings as lines. */
function reportOf({ stdout, stderr, code }: Result) {
  expect(stdout, stderr).toMatch(/^\{/);
  const report = JSON.parse(stdout.slice(0, stdout.indexOf('\n}') + 2));
  const trials = Object.fromEntries(
    report.results.map((result) => [`${result.transport} ${result.hosts.join('-')}`, result]),
  );
  const states = Object.fromEntries(Object.keys(trials).map((key) => [key, trials[key].state]));
  const findings = report.findings
    .map(({ severity, problem, cure }) => `${severity}: ${problem} ${cure}`)
    .join('\n');
  return { ...report, code, trials, states, findings };
}

/** TCP under other names, each with a fault. */
const FAULTY = `
  import { createRequire } from 'node:module';
  import { tcp } from '@tsmpi/btl-tcp';
  const like = (name, spoil) => ({ ...tcp, name, open(params, job) {
    const module = tcp.open(params, job);
    return spoil(module, job) ?? module;
  } });
  const flip = (bytes) => ({ handles }) => createRequire(import.meta.url)('./corrupting.node').corrupt(handles[0], bytes);
  const sleep = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  export default [
    like('flipping', flip(16381)),
    like('flipping-short', flip(8)),
    like('dying', (module, { rank }) => void (rank === 1 && process.kill(process.pid, 'SIGKILL'))),
    like('stuck', sleep),
    like('stuck-later', (module) => ({ ...module, reach: sleep })),
  ];`;

async function withFaulty(flags: string) {
  const cwd = project({ 'faulty.mjs': FAULTY });
  const includes = ['native/include', 'node_modules/node-api-headers/include'];
  const compile = ['cc', '-shared', '-fPIC', ...includes.map((path) => `-I${join(ROOT, path)}`)];
  const source = join(ROOT, 'test/addons/corrupting.c');
  expect(await execute([...compile, '-o', 'corrupting.node', source], { cwd })).toMatchObject({
    code: 0,
  });
  return reportOf(
    await execute(doctor(`--json --component faulty.mjs ${flags}`), { cwd, ...LIMIT }),
  );
}

describe('on one host', () => {
  test('it prints the figures of each transport', async () => {
    const { code, stdout, stderr } = await tsmpi('doctor', LIMIT);
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    for (const name of ['shm', 'tcp'])
      expect(stdout).toMatch(
        new RegExp(`Transport ${name}\n  within \\S+  [\\d.]+ us  [\\d.]+ and [\\d.]+ MB/s\n`),
      );
    expect(stdout).toMatch(/trials passed, with [\d.]+ MB checked\. No error was found\.\n$/);
  });

  test('transports that corrupt a bit or die are named, and the others are still tested', async () => {
    const report = await withFaulty('--mca btl flipping,flipping-short,dying,shm');
    const of = (name: string) => report.results.find(({ transport }) => transport === name);
    expect(of('flipping')).toMatchObject({
      state: 'corrupts',
      reason: expect.stringContaining('byte 16380 of a message of 16381 bytes'),
    });
    expect(of('flipping-short').state).toBe('corrupts');
    expect(of('dying')).toMatchObject({ state: 'fails', reason: 'its process died of SIGKILL' });
    expect(of('shm').state).toBe('works');
    expect(report.findings).toMatch(/^error: flipping corrupts data.*--mca btl \^flipping"/m);
    expect(report.findings).toMatch(/dying fails/);
    expect(report.code).toBe(1);
  });

  test('a transport that hangs is given up', async () => {
    const { results, code } = await withFaulty('--mca btl stuck --patience 500ms');
    expect(results[0]).toMatchObject({ transport: 'stuck', state: 'hangs' });
    expect(results[0].reason).toContain('no progress for 0.5 s');
    expect({ code, trials: results.length }).toEqual({ code: 1, trials: 2 });
  });

  test.runIf(ALL)('one that hangs and that no job would choose is only a warning', async () => {
    const { findings, code } = await withFaulty('--mca btl stuck-later,shm');
    expect(findings).toMatch(/^warning: stuck-later hangs/m);
    expect(code).toBe(0);
  });

  test('low limits are named with their cures', async () => {
    const script = 'ulimit -n 128 -f 1024 -v 67108864; exec "$@"';
    const words = doctor('--json --mca btl shm,tcp');
    const report = reportOf(await execute(['bash', '-c', script, 'bash', ...words], LIMIT));
    const { name } = report.hosts[0];
    expect(report.trials[`shm ${name}-${name}`].reason).toContain('ulimit -f');
    expect(report.findings).toMatch(/128 open files.*ulimit -n/);
    expect(report.findings).toMatch(/a file may have 1 MiB.*ulimit -f/);
    expect(report.findings).toMatch(/address space is limited to 64 GiB.*ulimit -v/);
    expect(report.code).toBe(0);
  });

  test("a job's own parameters do not reach the trials, wherever they are set", async () => {
    const cwd = project({
      'tsmpi.config.json': JSON.stringify({ params: { pml_trace: 'configured.json' } }),
    });
    const before = readdirSync(cwd);
    const env = { TSMPI_MCA_pml_trace: 'variable.json' };
    const { code } = reportOf(await tsmpi('doctor --json --mca btl shm', { cwd, env, ...LIMIT }));
    expect({ code, files: readdirSync(cwd) }).toEqual({ code: 0, files: before });
  });

  test('it says what it had no time for', async () => {
    const { code, stdout } = await tsmpi('doctor --time 1ms', LIMIT);
    expect(stdout).toMatch(/Not tested\n(.*\n)* {2}tcp: within 1 of 1 host\n/);
    expect(code).toBe(2);
  });

  test('a wrong parameter or time is explained', async () => {
    const [parameter, time] = await Promise.all([
      tsmpi('doctor --mca btl tpc', LIMIT),
      tsmpi('doctor --patience soon', LIMIT),
    ]);
    expect(parameter).toMatchObject({ code: 1, stdout: expect.stringContaining('names "tpc"') });
    expect(time).toMatchObject({ code: 1, stderr: expect.stringContaining('Give a time') });
  });

  test.skipIf(container.missing || !ALL)('it finds that process_vm_readv is denied', async () => {
    const words = 'node bin/tsmpi.cjs doctor --json --mca btl shm'.split(' ');
    const { findings, code } = reportOf(await container.run(words, LIMIT));
    expect(findings).toMatch(/take two copies\. Allow process_vm_readv/);
    expect(code).toBe(0);
  });
});

describe.skipIf(hosts.missing)('between hosts', () => {
  test('a firewall between two hosts is found, and the other pairs are measured', async () => {
    const rule = 'ip saddr { 10.1.0.1, 10.2.0.1 } drop';
    const script = `ip netns exec c nft 'table inet test { chain input { type filter hook input priority 0; ${rule}; }; }'; "$@"`;
    const words = doctor(
      '--json --launcher hydra --host a,b,c --mca btl tcp --mca btl_tcp_if_include 10.1.0.0/24',
    );
    const report = reportOf(await hosts.script(script, words, LIMIT));
    expect(report.states).toMatchObject({ 'tcp a-b': 'works', 'tcp b-c': 'works' });
    expect(report.trials['tcp a-c'].reason).toMatch(/10\.1\.0\.[13]/);
    expect(report.findings).toMatch(/^error: No transport works: a <-> c\./m);
    expect(report.findings).toMatch(/firewalls.*btl_tcp_if_include.*btl_tcp_port_range/);
    expect(report).toMatchObject({ code: 1, untested: [] });
  });

  test.runIf(ALL)('a switch that drops long packets is told from a firewall', async () => {
    const words = doctor(
      '--json --launcher hydra --host a,b --mca btl tcp --mca btl_tcp_rails 1 --mca btl_tcp_if_include eth2',
    );
    const script = 'ip link set port-b2 mtu 1000; "$@"';
    const { states, findings } = reportOf(await hosts.script(script, words, LIMIT));
    expect(states['tcp a-b']).toBe('hangs');
    expect(findings).toMatch(/^error: tcp hangs: a <-> b.*MTU/m);
    expect(findings).not.toContain('firewall');
  });

  test.runIf(ALL)('no rate is above that of the link', async () => {
    const words = doctor('--json --launcher hydra --host a,b --mca btl tcp --mca btl_tcp_rails 1');
    const { trials } = reportOf(await hosts.run(['--rates', '40mbit', ...words], LIMIT));
    // 5 MB/s, and a burst of a quarter of the message.
    expect(Math.max(...trials['tcp a-b'].megabytesPerSecond)).toBeLessThan(7);
  });

  test.each(
    some(
      ['mpiexec.hydra -hosts a:2,b:1 -n 3'],
      ['mpirun.openmpi --host a:2,b:1 --oversubscribe -n 3'],
    ),
  )('under %s it shows how hosts differ', async (launcher) => {
    const differ = '[ $(hostname) = a ] || export TSMPI_MCA_btl_tcp_rails=1; exec "$@"';
    const cwd = project({ 'differ.sh': differ });
    const words = [
      ...launcher.split(' '),
      'sh',
      'differ.sh',
      ...doctor('--json --mca=btl=shm,tcp'),
    ];
    const report = reportOf(
      await hosts.script('ip -n b link set docker0 mtu 1400; "$@"', words, { cwd, ...LIMIT }),
    );
    expect(report.hosts).toMatchObject([
      { name: 'a', ranks: 2 },
      { name: 'b', ranks: 1 },
    ]);
    expect(report.states).toMatchObject({ 'shm a-a': 'works', 'tcp a-b': 'works' });
    expect(report.states).not.toHaveProperty(['shm a-b']);
    expect(report.findings).toContain('btl_tcp_rails: the default on a; 1 on b');
    expect(report.findings).toContain('MTU of docker0: 1500 on a; 1400 on b');
    expect(report.code).toBe(0);
  });

  test.runIf(ALL)('hosts without a network transport cannot talk', async () => {
    const words = doctor('--json --launcher openmpi --host a,b --mca btl shm');
    const { findings, code } = reportOf(await hosts.run(words, LIMIT));
    expect(findings).toMatch(/^error: No transport of the stack can join different hosts/);
    expect(code).toBe(1);
  });
});

test.skipIf(slurm.missing || !ALL).each(['pmix', 'pmi2'])('under srun --mpi=%s', async (kind) => {
  const words = ['srun', '-N', '2', `--mpi=${kind}`, ...doctor('--json --mca btl tcp')];
  const { states, code } = reportOf(await slurm.run(words, LIMIT));
  expect(states['tcp second-localhost'] ?? states['tcp localhost-second']).toBe('works');
  expect(code).toBe(0);
});

test.skipIf(slurm.missing || !ALL)('under srun without PMI it names the missing flag', async () => {
  const result = await slurm.run(['srun', '-N', '2', '--mpi=none', ...doctor('--json')], LIMIT);
  expect(result).toMatchObject({ code: 1, stdout: '' });
  expect(result.stderr).toContain('Give it --mpi=pmi2 or --mpi=pmix');
});

test.skipIf(verbs.missing || !ALL).each([
  [65_536, 'works', '64 MiB', 0],
  [128, 'unavailable', '128 KiB', 1],
])(
  'soft-RoCE with "ulimit -l %i": %s',
  async (kibibytes, state, limit, code) => {
    const script = `ulimit -l ${kibibytes}; setpriv --reuid 65534 --regid 65534 --clear-groups "$@"`;
    const words = doctor('--json --mca btl verbs --time 5m --patience 60s');
    const report = reportOf(await verbs.script(script, words, { limitMs: 400_000 }));
    expect(report.results[0]).toMatchObject({ transport: 'verbs', state });
    expect(report.findings).toMatch(new RegExp(`is limited to ${limit}.*ulimit -l unlimited`));
    expect(report.code).toBe(code);
  },
  420_000,
);
