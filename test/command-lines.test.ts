// The command lines of tutorials and job scripts. Other hosts appear only in dry runs here.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { TSMPI, execute, program, project, tsmpi } from './harness/command.ts';

const HELLO = program('console.log(world.rank, world.size);');
const TWO_SOCKETS = Object.fromEntries(
  [0, 1, 2, 3].map((cpu) => [`sys/cpu/cpu${cpu}/topology/physical_package_id`, `${cpu >> 1}\n`]),
);
const FILES = {
  'app.mjs': HELLO,
  'other.mjs': program("console.log('other', world.rank, world.size);"),
  hosts: 'a slots=2\nb slots=4 max-slots=5\n',
  capped: 'a slots=1 max-slots=1\nb slots=1 max-slots=3\n',
  lines: 'a\nb\nb\na\n',
  ranks: '# by hand\r\nrank 1=a slot=0\r\nrank 0 = +n1 slot=0:0-1\r\nrank 2=b slot=1\r\n',
  gap: 'rank 0=a slot=0\nrank 2=a slot=1\n',
  // srun reads this, and so looks for no controller.
  'slurm.conf': 'ClusterName=none\nSlurmctldHost=localhost(127.0.0.1)\n',
  ...TWO_SOCKETS,
};

async function run(line: string, env = {}, files = {}) {
  const cwd = project({ ...FILES, ...files });
  return {
    cwd,
    ...(await tsmpi(`run ${line}`, { cwd, env: { SLURM_CONF: join(cwd, 'slurm.conf'), ...env } })),
  };
}

/** A dry run's map, as "a 0-1; b 2", and its command. */
async function dryRun(line: string, env = {}, files = {}) {
  const { stdout, stderr } = await run(`--dry-run ${line}`, env, files);
  expect(stderr).toBe('');
  const [map, command] = stdout.trim().split('\n\n');
  return { map: map.replace(/ +(ranks? )?/g, ' ').replaceAll('\n', '; '), command };
}

const hasLaunchers =
  (
    await execute([
      'sh',
      '-c',
      'command -v mpiexec.hydra && command -v mpirun.openmpi && command -v srun',
    ])
  ).code === 0;

describe.runIf(hasLaunchers || process.env.CI)('other hosts', () => {
  test.each([
    ['-machinefile hosts', 'a 0-1; b 2-5'],
    ['-f hosts -n 3', 'a 0-1; b 2'],
    ['-hosts a,b -ppn 3', 'a 0-2; b 3-5'],
    ['-hosts a,b -ppn 2 -n 5', 'a 0-1,4; b 2-3'],
    ['-hostfile hosts -N 1', 'a 0; b 1'],
    ['--hostfile=hosts --npernode 3 -np 4', 'a 0-2; b 3'],
    ['-f hosts -pernode', 'a 0; b 1'],
    ['-f hosts --map-by node', 'a 0,2; b 1,3-5'],
    ['-f hosts -bynode -n 4', 'a 0,2; b 1,3'],
    ['-f hosts -map-by node:PE=2:OVERSUBSCRIBE -n 2', 'a 0; b 1'],
    ['-f hosts --map-by node --rank-by slot -n 4', 'a 0-1; b 2-3'],
    ['-f hosts --map-by ppr:2:node', 'a 0-1; b 2-3'],
    ['-f hosts --map-by ppr:2:node:pe=4,span --rank-by node', 'a 0,2; b 1,3'],
    ['-f hosts --map-by ppr:2:socket --mca placement_topology sys', 'a 0-3; b 4-7'],
    ['-f hosts -npersocket 1 --mca placement_topology sys', 'a 0-1; b 2-3'],
    ['-f hosts --map-by socket:span -n 2', 'a 0; b 1'],
    ['-f lines --map-by seq', 'a 0,3; b 1-2'],
    ['-f hosts --rankfile ranks', 'b 0,2; a 1'],
    ['-f hosts --map-by rankfile:file=ranks -n 2', 'b 0; a 1'],
    ['-f hosts --host b', 'b 0-3'],
    ['-f hosts -H b:1,a', 'b 0; a 1-2'],
    ['-f capped -n 4', 'a 0; b 1-3'],
    ['-f hosts -n 12', 'a 0-6; b 7-11'],
    ['-H n[09-10]:2', 'n09 0-1; n10 2-3'],
    ['-H localhost,a --nolocal', 'a 0'],
    ['-H a:2,b:2 --map-by node -n 1 other.mjs : -n 3', 'a 0 other.mjs; b 1,3 app.mjs; a 2 app.mjs'],
    ['-host a other.mjs : -host b:2', 'a 0 other.mjs; b 1-2 app.mjs'],
  ])('%s gives %s', async (flags, expected) => {
    expect((await dryRun(`${flags} app.mjs`)).map).toBe(expected);
  });

  test.each([
    [
      '--map-by ppr:2:socket:PE=4 --rank-by core',
      /--mca=placement_map_by=ppr:2:socket:PE=4 --mca=placement_rank_by=core /,
    ],
    ['--map-by ppr:1:node:PE=4', /--mca=placement_map_by=slot:PE=4 /],
    ['--map-by node', / exec \//],
    ['--use-hwthread-cpus', / exec \//],
    ['--use-hwthread-cpus --bind-to core --cpus-per-proc 2', /placement_map_by=slot:PE=2:hwtcpus /],
    ['-bind-to core:2', /placement_bind_to=core --mca=placement_map_by=core:PE=2 /],
    ['--rankfile ranks', /placement_cores=0:0-1 0 1'/],
    ['--mca plm_rsh_agent ssh', /^mpirun.* -x OMPI_MCA_plm_rsh_agent /],
    ['-launcher ssh -iface ib0', /^mpiexec.*btl_tcp_if_include=ib0/],
    ['--node-arg --no-warnings', /node --no-warnings .* exec /],
  ])('%s reaches the ranks', async (flags, expected) => {
    expect((await dryRun(`-H a:2,b:2 ${flags} app.mjs`)).command).toMatch(expected);
  });

  const SLURM = {
    SLURM_JOB_ID: '7',
    SLURM_JOB_NODELIST: 'n[1-3]',
    SLURM_TASKS_PER_NODE: '2(x2),1',
  };
  test.each([
    ['Slurm', SLURM, 'n1 0-1; n2 2-3; n3 4', /^srun .*--nodelist=n1,n1,n2,n2,n3 /],
    [
      'a step of Slurm',
      {
        ...SLURM,
        SLURM_STEP_NUM_TASKS: '1',
        SLURM_TASKS_PER_NODE: '1',
        SLURM_JOB_CPUS_PER_NODE: '1(x3)',
      },
      'n1 0; n2 1; n3 2',
      /^srun /,
    ],
    [
      'PBS',
      { PBS_NODEFILE: 'lines' },
      'a 0-1; b 2-3',
      /^mpiexec.hydra (-launcher pbs )?-hosts a:2,b:2 /,
    ],
    ['LSF', { LSB_MCPU_HOSTS: 'a 2 b 1 ' }, 'a 0-1; b 2', /^mpiexec.hydra -launcher lsf /],
    ["LSF's list", { LSB_HOSTS: 'a b b' }, 'a 0; b 1-2', /-launcher lsf /],
    ['Grid Engine', { PE_HOSTFILE: 'pe' }, 'a 0-2; b 3', /^mpiexec.hydra -launcher sge /],
  ])('an allocation of %s gives the hosts and the launcher', async (_, env, map, command) => {
    const pe = 'a 3 all.q@a UNDEFINED\nb 1 all.q@b UNDEFINED\n';
    expect(await dryRun('app.mjs', env, { pe })).toEqual({
      map,
      command: expect.stringMatching(command),
    });
  });

  test('flags apply within an allocation', async () => {
    expect((await dryRun('-N 1 app.mjs', SLURM)).map).toBe('n1 0; n2 1; n3 2');
    expect((await dryRun('-n 6 app.mjs', SLURM)).command).toMatch(/--overcommit/);
  });
});

describe('on this host', () => {
  test.each([
    '--n 2 --oversubscribe --allow-run-as-root app.mjs',
    '-c 2 -q --prefix /usr -oversubscribe app.mjs',
    '-np=2 --mca pml ob1 --mca btl self,vader app.mjs',
    '-n2 -mca btl ^openib,uct -gmca coll ^hcoll --mca mpi_yield_when_idle 1 app.mjs',
    '-N 2 --map-by node --use-hwthread-cpus --timeout 00:10:00 app.mjs',
    '-ppn 2 -genvall -launcher fork node app.mjs',
    '--map-by ppr:2:node npx tsx app.mjs',
    '-H localhost:2 --map-by :OVERSUBSCRIBE --bind-to none app.mjs',
  ])('%s runs two ranks', async (line) => {
    expect(await run(line)).toMatchObject({ code: 0, lines: ['0 2', '1 2'], stderr: '' });
  });

  test('an allocation of this host alone needs no other launcher', async () => {
    const env = { PBS_NODEFILE: 'nodes', PATH: '/nowhere' };
    expect((await run('app.mjs', env, { nodes: 'localhost\n'.repeat(3) })).lines).toEqual([
      '0 3',
      '1 3',
      '2 3',
    ]);
  });

  test("Open MPI's names of transports choose ours", async () => {
    const files = {
      'app.mjs': program(
        'world.barrier(); if (world.rank === 0) console.log(mpi.stats().routes[1]);',
      ),
    };
    const routeWith = async (btl) => (await run(`-n 2 --mca btl ${btl} app.mjs`, {}, files)).stdout;
    expect([await routeWith('self,vader'), await routeWith('^vader,openib')]).toEqual([
      'shm\n',
      'tcp\n',
    ]);
  });

  test('--display-map prints the map, and runs the job', async () => {
    expect((await run('-display-map -n 1 app.mjs')).stdout).toBe('localhost  rank 0\n\n0 1\n');
  });

  test('--timeout takes a clock time', async () => {
    const { code, stderr } = await run(
      '-n 1 --timeout 00:00:01 app.mjs',
      {},
      { 'app.mjs': 'setInterval(() => {}, 100);' },
    );
    expect([code, stderr]).toEqual([124, expect.stringMatching(/time limit of 1 s/)]);
  });

  test.each(['', '--threads '])(
    '%sseveral programs form one world, each with its own setting',
    async (flag) => {
      const show = program(
        'console.log(world.rank, world.allreduce(1, "sum"), import.meta.url.at(-5), process.env.A, process.env.B, process.cwd().endsWith("/sub"), ...process.argv.slice(2));',
      );
      const line = `${flag}-genv A all -env B first -wdir sub -n 1 a.mjs x : -n 2 b.mjs y`;
      expect((await run(line, {}, { 'sub/a.mjs': show, 'b.mjs': show })).lines).toEqual([
        '0 3 a all first true x',
        '1 3 b all undefined false y',
        '2 3 b all undefined false y',
      ]);
    },
  );

  test('after --, a colon is an argument', async () => {
    const files = { 'app.mjs': 'console.log(...process.argv.slice(2));' };
    expect((await run('-n 1 -- app.mjs a : b', {}, files)).stdout).toBe('a : b\n');
  });

  test('-x of an unset variable warns, and runs the job', async () => {
    expect(await run('-n 1 -x NEVER_SET app.mjs')).toMatchObject({
      code: 0,
      stdout: '0 1\n',
      stderr: expect.stringMatching(/^tsmpi: .*NEVER_SET is not set.*\n$/),
    });
  });
});

describe.each(['', '--threads '])('%soutput', (flag) => {
  const SPEAK = {
    'app.mjs': program("console.log('out', world.rank); console.error('err', world.rank);"),
  };

  test('-l and --timestamp-output label each line', async () => {
    const { lines } = await run(
      `${flag}-n 2 -l --timestamp-output --merge-stderr-to-stdout app.mjs`,
      { TZ: 'UTC' },
      SPEAK,
    );
    const parts = lines.map((line) => /^\[(.*?)\] (.*)/.exec(line));
    expect(parts.map((part) => part[2]).sort()).toEqual([
      '[0] err 0',
      '[0] out 0',
      '[1] err 1',
      '[1] out 1',
    ]);
    for (const [, time] of parts)
      expect(Math.abs(Date.now() - Date.parse(`${time}Z`))).toBeLessThan(600_000);
  });

  test('--output-filename gives each rank its files', async () => {
    const { cwd, stdout, stderr } = await run(
      `${flag}-n 2 -output-filename logs app.mjs`,
      {},
      SPEAK,
    );
    const read = (name) => readFileSync(join(cwd, 'logs/1', name), 'utf8');
    expect([
      stdout,
      stderr,
      ...['rank.0/stdout', 'rank.1/stdout', 'rank.1/stderr'].map(read),
    ]).toEqual(['', '', 'out 0\n', 'out 1\n', 'err 1\n']);
  });

  test.each([
    ['1', ['0:', '1:hi']],
    ['none', ['0:', '1:']],
    ...(flag ? [] : [['all', ['0:hi', '1:hi']]]),
  ])('--stdin %s', async (target, expected) => {
    const cwd = project({
      'app.mjs': program(
        "let text = ''; for await (const part of process.stdin) text += part; console.log(`${world.rank}:${text}`);",
      ),
    });
    expect(
      (await tsmpi(`run ${flag}-n 2 --stdin ${target} app.mjs`, { cwd, input: 'hi' })).lines,
    ).toEqual(expected);
  });
});

test.each([
  ['', { TERM: 'xterm' }, '\x1b[33m1\x1b[39m\r\n'],
  ['', { TERM: 'xterm', NO_COLOR: '1' }, '1\r\n'],
  ['| cat', { TERM: 'xterm' }, '1\r\n'],
])('colours follow the terminal (%s %j)', async (pipe, env, expected) => {
  const cwd = project({ 'app.mjs': 'console.log(1);' });
  const words = ['script', '-qec', `${TSMPI.join(' ')} run -n 1 app.mjs ${pipe}`, '/dev/null'];
  expect(
    (await execute(words, { cwd, env: { NO_COLOR: undefined, CI: undefined, ...env } })).stdout,
  ).toBe(expected);
});

test.each([
  ['-n 4 --mca nonsense 1 app.mjs', /there is no parameter "nonsense" \(from --mca\)/],
  ['-n 4 --threads --mca pml_eager_limit lots app.mjs', /pml_eager_limit .* must be a size/],
  ['-n 4 --mca btl carrier app.mjs', /"carrier", which is no btl component/],
  ['-n 4 --component empty.mjs app.mjs', /exports no component/],
  ['-n 4 --threads --component empty.mjs app.mjs', /exports no component/],
  ['-n 4 --node-arg --nonsense app.mjs', /bad option: --nonsense/],
  ['-n 4 node --watch app.mjs', /cannot be given --watch/],
  ['-n 4 --mca btl self app.mjs', /no btl component can be used/],
  ['-n 4 hostname', /only TypeScript and JavaScript/],
  ['-n 4 wrapper.sh', /no TypeScript or JavaScript program/],
  ['-n 4 node', /a program file must follow/],
  ['-hostfil hosts app.mjs', /Did you mean --hostfile/],
  ['--map-by l3cache app.mjs', /must be slot, node/],
  ['--map-by core:fast app.mjs', /"fast" is no modifier/],
  ['-f capped -n 5 app.mjs', /5 ranks do not fit: the hosts take 4/],
  ['-f capped -N 2 app.mjs', /a takes 1 at most/],
  ['-N 2 -n 3 app.mjs', /3 ranks do not fit/],
  ['-H a:2 -n 3 --nooversubscribe app.mjs', /3 ranks do not fit/],
  ['-f hosts -H c app.mjs', /c, which is not in the host file/],
  ['--rankfile gap app.mjs', /no line for rank 1/],
  ['--rankfile hosts app.mjs', /hosts, line 1: write it as/],
  ['-f hosts --rankfile ranks -n 4 app.mjs', /places 3 ranks, but the job has 4/],
  ['--rankfile far app.mjs', /the cores 9000 cannot be used/],
  ['-wdir nowhere app.mjs', /no folder nowhere/],
  ['-n 2 --stdin 2 app.mjs', /--stdin names rank 2/],
  ['-n 2 --inspect-rank 2 app.mjs', /--inspect-rank names rank 2/],
  ['-n 2 --output-filename app.mjs app.mjs', /--output-filename cannot be used/],
  ['-n 1 app.mjs :', /after ":"/],
  ['-n 1 app.mjs : --check other.mjs', /after ":", unknown option '--check'/],
  ['-genv A', /takes a name and a value/],
])('%s is refused in one line', async (line, message) => {
  const { code, stdout, stderr } = await run(
    line,
    {},
    { 'empty.mjs': '', 'wrapper.sh': '#!/bin/sh\n', far: 'rank 0=localhost slot=9000' },
  );
  expect([code, stdout, stderr]).toEqual([1, '', expect.stringMatching(/^tsmpi: .*\n$/)]);
  expect(stderr).toMatch(message);
});

test('a program can still catch a wrong parameter', async () => {
  const files = {
    'app.mjs':
      "import { init } from 'tsmpi'; try { init(); } catch (error) { console.log(error.code); }",
  };
  expect(await run('-n 1 --mca nonsense 1 app.mjs', {}, files)).toMatchObject({
    code: 0,
    stdout: 'ERR_MPI_PARAM\n',
  });
});
