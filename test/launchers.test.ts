import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bed } from './harness/beds.ts';
import { ROOT, TSMPI, program, project, tsmpi } from './harness/command.ts';

const [hosts, slurm] = [await bed('hosts'), await bed('slurm')];

const EARLY = `if (process.argv[2] === 'early' && (process.env.PMI_RANK ?? process.env.PMI_ID ?? process.env.PMIX_RANK) === '1') throw new Error('too early');`;
const APP =
  EARLY +
  program(`
  const total: number = world.allreduce(world.rank, 'sum');
  const ending = process.argv[2];
  if (world.rank === 1 && ending === 'abort') mpi.abort(42);
  if (world.rank === 1 && ending === 'exit') process.exit(7);
  if (world.rank === 1 && ending === 'throw') throw new Error('broken ' + total);
  if (ending) world.recv(new Uint8Array(1), tsmpi.ANY_SOURCE);
  console.log(world.rank, world.size, total);`);

const LINK_COMMAND =
  'mkdir node_modules/.bin; ln -s ../tsmpi/bin/tsmpi.cjs node_modules/.bin/tsmpi';

/** The manual's job script whose directives start like this. */
function jobScript(directive: string) {
  const scripts = readFileSync(join(ROOT, 'docs/cluster.md'), 'utf8').match(
    /(?<=```sh\n)#!\/bin\/bash\n[^]*?(?=```)/g,
  );
  return scripts.find((script) => script.includes(`\n${directive} `));
}

describe.each([
  { name: 'Hydra', where: hosts, command: 'mpiexec.hydra -hosts a:2,b:1 -n 3', passesCodes: true },
  {
    name: 'Hydra with a port',
    where: hosts,
    command: 'mpiexec.hydra -pmi-port -launcher fork -hosts 127.0.0.1 -iface lo -n 3',
    passesCodes: true,
  },
  {
    name: 'Open MPI',
    where: hosts,
    command: 'mpirun.openmpi --oversubscribe --host a:2,b:1 -n 3',
    passesCodes: true,
  },
  { name: 'srun with PMIx', where: slurm, command: 'srun --mpi=pmix -n 3', passesCodes: true },
  // It reports the highest code, which is that of the ranks that it has killed.
  { name: 'srun with PMI-2', where: slurm, command: 'srun --mpi=pmi2 -n 3', passesCodes: false },
])('$name', ({ where, command, passesCodes }) => {
  const launch = (...args: string[]) =>
    where.run([...command.split(' '), ...TSMPI, 'exec', 'app.ts', ...args], {
      cwd: project({ 'app.ts': APP }),
    });

  test.skipIf(where.missing)('runs ranks as threads of its processes', async () => {
    const words = [...command.split(' '), ...TSMPI, 'exec', '--threads-per-process', '2', 'app.ts'];
    const { code, lines } = await where.run(words, { cwd: project({ 'app.ts': APP }) });
    expect([code, lines]).toEqual([0, [0, 1, 2, 3, 4, 5].map((rank) => `${rank} 6 15`)]);
  });

  test.skipIf(where.missing)('prints a wrong parameter once, with no stack trace', async () => {
    const words = [...command.split(' '), ...TSMPI, 'exec', '--mca=nonsense=1', 'app.ts'];
    const { code, stderr } = await where.run(words, { cwd: project({ 'app.ts': APP }) });
    expect(code).not.toBe(0);
    expect(stderr.match(/.*nonsense.*/g)).toEqual([
      expect.stringMatching(/^tsmpi: there is no parameter/),
    ]);
    expect(stderr).not.toMatch(/^\s+at /m);
  });

  test.skipIf(where.missing)('runs a TypeScript program', async () => {
    expect(await launch()).toMatchObject({ code: 0, lines: ['0 3 3', '1 3 3', '2 3 3'] });
  });

  test.skipIf(where.missing).each([
    ['abort', 42, /rank 1 called abort\(42\)/],
    ['early', 1, /too early/],
    ['exit', 7, /^/],
    ['throw', 1, /Error: broken 3/],
  ])('ends the job when a rank does %s', async (ending, expected, message) => {
    const { code, stderr } = await launch(ending);
    expect(stderr).toMatch(message);
    expect(code).toBe(passesCodes ? expected : 137);
  });
});

describe.skipIf(slurm.missing)('under Slurm', () => {
  test('tasks that cannot find each other say what to pass', async () => {
    const { code, stderr } = await slurm.run(
      ['srun', '-n', '2', '--mpi=none', process.execPath, 'app.mjs'],
      { cwd: project({ 'app.mjs': program('') }) },
    );
    expect([code, stderr]).toEqual([1, expect.stringMatching(/Give it --mpi=pmi2/)]);
  });

  test.each([
    [
      'pmi2',
      'mpirun.openmpi --allow-run-as-root --oversubscribe --mca oob_tcp_if_include lo -n 3 "$@" exec',
    ],
    ['pmix', 'mpiexec.hydra -launcher fork -hosts 127.0.0.1 -iface lo -n 3 "$@" exec'],
    ['pmix', '"$@" run -n 3'],
  ])('within a step that has %s, %s runs a job of its own', async (kind, command) => {
    const cwd = project({ 'app.ts': APP });
    const { code, lines } = await slurm.script(`srun -n 1 --mpi=${kind} ${command} app.ts`, TSMPI, {
      cwd,
    });
    expect([code, lines]).toEqual([0, ['0 3 3', '1 3 3', '2 3 3']]);
  });

  test("the manual's batch script runs", async () => {
    const cwd = project({ 'job.sh': jobScript('#SBATCH'), 'app.ts': APP });
    const submit = `${LINK_COMMAND}; sbatch --quiet --wait job.sh; cat *.out`;
    expect((await slurm.script(submit, [], { cwd })).lines).toEqual([
      '0 4 6',
      '1 4 6',
      '2 4 6',
      '3 4 6',
    ]);
  });
});

describe('tsmpi run with hosts', () => {
  const SHOW = program(
    "const data = new Uint8Array(1e6); world.sendrecv(data, world.rank, data, world.rank); console.log(world.rank, (await import('node:os')).hostname(), process.env.WORD, mpi.stats().protocols.write, process.argv[2]);",
  );
  const flags = [
    '-x',
    'WORD=two words',
    '--mca',
    'rendezvous',
    'write',
    '--hostfile',
    'hosts',
    'app.mjs',
    'a b',
  ];

  test.skipIf(hosts.missing).each(['hydra', 'openmpi'])('hands the job to %s', async (launcher) => {
    const cwd = project({ 'app.mjs': SHOW, hosts: '\uFEFFb slots=2 # first\r\n\r\na\r\n' });
    const { lines } = await hosts.run([...TSMPI, 'run', '--launcher', launcher, ...flags], { cwd });
    expect(lines).toEqual(['0 b', '1 b', '2 a'].map((place) => `${place} two words 1 a b`));
  });

  test.skipIf(slurm.missing)('hands the job to srun within a Slurm job', async () => {
    const cwd = project({ 'app.mjs': SHOW, hosts: 'localhost:2' });
    const { lines } = await slurm.run(
      ['salloc', '--quiet', '-n', '2', ...TSMPI, 'run', '--tag-output', ...flags],
      { cwd },
    );
    expect(lines).toEqual([0, 1].map((rank) => `${rank}: ${rank} localhost two words 1 a b`));
  });

  test.skipIf(hosts.missing)('keeps its time limit', async () => {
    const cwd = project({ 'app.mjs': program('world.probe(tsmpi.ANY_SOURCE);') });
    expect(
      (await hosts.run([...TSMPI, 'run', '--host', 'a,b', '--timeout', '2', 'app.mjs'], { cwd }))
        .code,
    ).toBe(124);
  });

  test.skipIf(hosts.missing)('--dry-run prints what would start where', async () => {
    const { stdout } = await tsmpi(
      'run --dry-run --launcher hydra -n 5 --host a:2,b:2,c:1 app.mjs',
      { cwd: project({ 'app.mjs': 'throw 1' }) },
    );
    expect(stdout).toMatch(
      /^a {2}ranks 0-1\nb {2}ranks 2-3\nc {2}rank 4\n\nmpiexec.hydra -hosts a:2,b:2,c:1 -n 5 .* exec .*app.mjs\n$/,
    );
  });

  test('says what to install if there is no launcher', async () => {
    const cwd = project({ 'app.mjs': '' });
    const { code, stderr } = await tsmpi('run --dry-run --host a app.mjs', {
      cwd,
      env: { PATH: cwd },
    });
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/Install mpich or openmpi-bin or slurm-client/),
    ]);
  });
});

describe.each([
  { name: 'hydra', where: hosts, prefix: [], names: ['a', 'b'] },
  { name: 'openmpi', where: hosts, prefix: [], names: ['a', 'b'] },
  {
    name: 'slurm',
    where: slurm,
    prefix: ['salloc', '--quiet', '-N', '2', '--ntasks-per-node', '2'],
    names: ['localhost', 'second'],
  },
])('tsmpi run through $name', ({ name, where, prefix, names }) => {
  const [one, other] = names;
  const RUN = [
    ...TSMPI,
    'run',
    ...(name === 'slurm' ? [] : ['--launcher', name, '--host', 'a:2,b:2']),
  ];
  const HOST = "(process.env.SLURMD_NODENAME ?? (await import('node:os')).hostname())";

  test.skipIf(where.missing)(
    'maps several programs by node, each with its own setting',
    async () => {
      const show = program(
        `console.log(world.rank, world.allreduce(1, 'sum'), ${HOST}, process.env.A, typeof gc, process.cwd().endsWith('/sub'), ...process.argv.slice(2));`,
      );
      const words = [
        '--map-by',
        'node',
        '-env',
        'A',
        "it's",
        '-n',
        '1',
        'a.mjs',
        '--mca',
        ':',
        '-n',
        '3',
        '-wdir',
        'sub',
        'node',
        '--expose-gc',
        'b.mjs',
      ];
      const { lines, stderr } = await where.run([...prefix, ...RUN, ...words], {
        cwd: project({ 'a.mjs': show, 'sub/b.mjs': show }),
      });
      expect(lines, stderr).toEqual([
        `0 4 ${one} it's undefined false --mca`,
        `1 4 ${other} undefined function true`,
        `2 4 ${one} undefined function true`,
        `3 4 ${other} undefined function true`,
      ]);
    },
  );

  test.skipIf(where.missing)(
    'uses fewer hosts than it has, and gives input, files and profiles to the ranks',
    async () => {
      const reader = name === 'hydra' ? 0 : 1;
      const cwd = project({
        'app.mjs': program(
          `console.log(${HOST}, world.rank === ${reader} ? (await import('node:fs')).readFileSync(0, 'utf8') : '-');`,
        ),
      });
      const flags =
        `-n 2 --stdin ${reader} --output-filename logs --timestamp-output --cpu-prof app.mjs`.split(
          ' ',
        );
      const { code, stderr } = await where.run([...prefix, ...RUN, ...flags], { cwd, input: 'hi' });
      expect(code, stderr).toBe(0);
      expect(readFileSync(join(cwd, `logs/1/rank.${reader}/stdout`), 'utf8')).toMatch(
        new RegExp(`^\\[[-\\d :.]+\\] ${one} hi\n$`),
      );
      expect(readdirSync(cwd).filter((file) => file.endsWith('.cpuprofile'))).toHaveLength(2);
    },
  );

  test.skipIf(where.missing)(
    'forwards SIGUSR1, outlives SIGHUP, and leaves the grace period after SIGTERM',
    async () => {
      const cwd = project({
        'app.mjs': program(`
        const { writeFileSync } = await import('node:fs');
        const pause = (timeMs) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, timeMs);
        for (const signal of ['SIGUSR1', 'SIGTERM']) {
          const watch = mpi.watchSignals([signal]);
          world.barrier();
          writeFileSync(signal, '');
          while (!world.allreduce(Number(watch.received), 'land')) pause(20);
        }
        pause(3000);
        writeFileSync('saved' + world.rank, '');`),
      });
      const script = `"$@" & for signal in USR1 TERM; do until [ -e SIG$signal ]; do sleep 0.1; done; kill -HUP $!; kill -$signal $!; done; wait $!; echo $?; ls saved*`;
      const words = [
        ...prefix,
        'bash',
        '-c',
        script,
        'bash',
        ...RUN,
        '-N',
        '1',
        '--grace',
        '20',
        'app.mjs',
      ];
      expect((await where.run(words, { cwd })).stdout).toMatch(/143\nsaved0\nsaved1\n$/);
    },
  );

  test.skipIf(where.missing)('kills ranks that outlast the grace period', async () => {
    const cwd = project({
      'app.mjs': program("mpi.watchSignals(['SIGTERM']); for (;;) world.probe(tsmpi.ANY_SOURCE);"),
    });
    const script = `"$@"; echo $?; while pgrep -f 'exec .*app[.]mjs' >/dev/null; do sleep 0.1; done`;
    const words = [...RUN, '-N', '1', '--timeout', '4', '--grace', '1', 'app.mjs'];
    writeFileSync(join(cwd, 'job.sh'), `set -- ${words.join(' ')}\n${script}`);
    expect((await where.run([...prefix, 'bash', 'job.sh'], { cwd })).stdout).toMatch(/124\n$/);
  });
});

describe.skipIf(hosts.missing)('on other hosts', () => {
  test('a job that dies of SIGUSR1 under Hydra does not pass for a success', async () => {
    const cwd = project({
      'app.mjs': program(
        "world.barrier(); (await import('node:fs')).writeFileSync('ready', ''); world.probe(tsmpi.ANY_SOURCE);",
      ),
    });
    const script = '"$@" & until [ -e ready ]; do sleep 0.1; done; kill -USR1 $!; wait $!';
    expect(
      (await hosts.script(script, [...TSMPI, 'run', '-H', 'a,b', 'app.mjs'], { cwd })).code,
    ).toBe(138);
  });

  test('output that goes to no terminal has no colours under Open MPI', async () => {
    const words = [...TSMPI, ...'run --launcher openmpi -H a app.mjs'.split(' ')];
    const options = {
      cwd: project({ 'app.mjs': 'console.log(1);' }),
      env: { NO_COLOR: undefined, CI: undefined, TERM: 'xterm' },
    };
    expect((await hosts.run(words, options)).stdout).toBe('1\n');
  });

  test('tsmpi run under a launcher says that it starts several jobs', async () => {
    const words = ['mpiexec.hydra', '-hosts', 'a,b', ...TSMPI, 'run', '-n', '1', 'app.mjs'];
    expect((await hosts.run(words, { cwd: project({ 'app.mjs': '' }) })).stderr).toMatch(
      /^tsmpi: each of the launcher's 2 processes starts a job of its own.*\n$/,
    );
  });
});

describe.skipIf(hosts.missing)("the manual's job scripts", () => {
  // The test bed has none of these schedulers. It sets their variables, and its own remote shell starts the ranks.
  test.each([
    ['#PBS', { PBS_NODEFILE: 'nodes', PBS_O_WORKDIR: '.' }, 'a\na\nb\nb\n'],
    ['#BSUB', { LSB_MCPU_HOSTS: 'a 2 b 2' }, ''],
    ['#$', { PE_HOSTFILE: 'nodes' }, 'a 2 all.q@a UNDEFINED\nb 2 all.q@b UNDEFINED\n'],
  ])('that with %s runs on the hosts of its allocation', async (directive, env, nodes) => {
    const cwd = project({
      'job.sh': jobScript(directive),
      nodes,
      'app.ts': program("console.log(world.rank, (await import('node:os')).hostname());"),
    });
    expect((await hosts.script(`${LINK_COMMAND}; bash job.sh`, [], { cwd, env })).lines).toEqual([
      '0 a',
      '1 a',
      '2 b',
      '3 b',
    ]);
  });
});

test.skipIf(hosts.missing).each(['--user --map-root-user', '--pid --fork --mount-proc'])(
  'ranks that unshare %s are told that they share no memory',
  async (flags) => {
    const cwd = project({
      'app.mjs': program(
        'world.barrier(); if (world.rank === 0) console.log(mpi.stats().routes[1]);',
      ),
    });
    const words = [
      ...`mpiexec.hydra -hosts a:2 -n 2 unshare ${flags}`.split(' '),
      process.execPath,
      'app.mjs',
    ];
    expect(await hosts.run(words, { cwd })).toMatchObject({
      stdout: 'tcp\n',
      stderr: expect.stringMatching(
        /^tsmpi: ranks 0 and 1 are on one host, .* cannot use shared memory.*\n$/,
      ),
    });
  },
);

test.each([
  [{ PMI_FD: '99', PMI_RANK: '0', PMI_SIZE: '2' }, /PMI_FD=99\) is not open/],
  [{ PMI_RANK: '0', PMI_SIZE: '2' }, /has started 2 tasks with no way to find each other/],
  [{ OMPI_COMM_WORLD_SIZE: '4' }, /has started 4 tasks with no way to find each other/],
])('a launcher that sets only %j gets no world of one', async (env, message) => {
  const { code, stderr } = await tsmpi('exec app.mjs', {
    cwd: project({ 'app.mjs': program('') }),
    env,
  });
  expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
});
