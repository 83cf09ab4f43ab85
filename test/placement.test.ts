import { execFileSync, spawnSync } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { SOLO_JOB } from '@tsmpi/component';
import { numa, readTopology, sameCore, spareCore, spread } from '@tsmpi/placement';
import { describe, expect, test } from 'vitest';
import { TSMPI, execute, job, program, project, tsmpi } from './harness/command.ts';

const range = (count: number) => [...Array(count).keys()];
const hasHwloc = spawnSync('lstopo-no-graphics', ['--version']).status === 0;

/** A folder that describes a machine which hwloc has made up, as the kernel would. */
function machine(description: string) {
  const xml = execFileSync('lstopo-no-graphics', ['-i', description, '--of', 'xml', '-'], {
    encoding: 'utf8',
  });
  const files = {};
  for (const [, type, index, mask] of xml.matchAll(
    /<object type="(\w+)" os_index="(\d+)" cpuset="([^"]+)"/g,
  )) {
    const bits = BigInt(
      `0x${mask
        .split(',')
        .map((word) => word.slice(2).padStart(8, '0'))
        .join('')}`,
    );
    const cpus = range(1024).filter((cpu) => (bits >> BigInt(cpu)) & 1n);
    if (type === 'NUMANode') files[`node/node${index}/cpulist`] = `${cpus}\n`;
    for (const cpu of type === 'Core' ? cpus : [])
      files[`cpu/cpu${cpu}/topology/thread_siblings_list`] = `${cpus}\n`;
    for (const cpu of type === 'Package' ? cpus : [])
      files[`cpu/cpu${cpu}/topology/physical_package_id`] = `${index}\n`;
  }
  return project(files);
}

function seats(placement, topology: string, allowed: string, size: number, wishes = {}) {
  return range(size).map((rank) =>
    placement
      .open({}, SOLO_JOB)
      .seat(
        { ...SOLO_JOB, rank, processors: { allowed, rank, size, home: 0 } },
        { bindTo: '', mapBy: '', topology, ...wishes },
      ),
  );
}

/** As "rank's processors→helper's" for each rank. */
function layout(...words: Parameters<typeof seats>) {
  return seats(...words)
    .map(
      ({ processors, helperProcessors }) =>
        `${processors}→${helperProcessors.length > 0 ? helperProcessors : processors}`,
    )
    .join(' ');
}

describe.runIf(hasHwloc || process.env.CI)('on machines that hwloc describes', () => {
  const PAPER = 'pack:2 numa:1 core:4 pu:1';
  const SMT = 'pack:2 numa:1 core:2 pu:2(indexes=0,4,1,5,2,6,3,7)';

  test.each([
    [2, '0→1 4→5'],
    [3, '0→1 2→3 4→5'],
    [5, '0→3 1→3 2→3 4→5 6→7'],
    [6, '0→3 1→3 2→3 4→7 5→7 6→7'],
    [7, '0→0 1→1 2→2 3→3 4→7 5→7 6→7'],
  ])("%i ranks lie as on the paper's machine", (ranks, expected) => {
    expect(layout(numa, machine(PAPER), '0-7', ranks)).toBe(expected);
  });

  test.each([
    [numa, 3, 3],
    [numa, 6, 2],
    [numa, 8, 0],
    [sameCore, 3, 0],
  ])(
    'every rank knows how many cores the helpers have to themselves (%#)',
    (rule, ranks, cores) => {
      const counts = seats(rule, machine(PAPER), '0-7', ranks).map(
        (seat) => seat.communicationCores,
      );
      expect(counts).toEqual(Array(ranks).fill(cores));
    },
  );

  test("the baseline leaves each helper on its rank's core", () => {
    expect(layout(sameCore, machine(PAPER), '0-7', 3)).toBe('0→0 2→2 4→4');
  });

  test.each([
    [1, 12],
    [3, 7],
    [8, 16],
  ])(
    "%i nodes of %i cores follow the paper's formulas for any number of ranks",
    (nodes, perNode) => {
      const topology = readTopology(
        machine(`numa:${nodes} core:${perNode} pu:1`),
        range(nodes * perNode),
      );
      for (let ranks = 1; ranks <= nodes * perNode + 5; ranks++) {
        const cores = spread(topology, ranks);
        const expected = range(ranks).map((rank) => {
          const node = Math.floor((rank * nodes) / ranks);
          const first = Math.ceil((node * ranks) / nodes);
          const local = Math.ceil(((node + 1) * ranks) / nodes) - first;
          const core = Math.floor(((rank - first) * perNode) / local) + node * perNode;
          const free = perNode - local;
          return [
            core,
            free <= 0
              ? core
              : Math.ceil(((Math.floor((core * free) / perNode) + 1) * perNode) / free) - 1,
          ];
        });
        expect(
          cores.map((core) =>
            [core, spareCore(topology, new Set(cores), core)].map(
              ({ processors }) => processors[0],
            ),
          ),
        ).toEqual(expected);
      }
    },
  );

  test('only the allowed processors count, though they leave nodes uneven', () => {
    expect(layout(numa, machine(PAPER), '0,2-7', 3)).toBe('0→3 2→3 4→5');
    expect(layout(numa, machine(SMT), '1,4-5', 1)).toBe('1,5→4');
  });

  test('nodes whose processors are numbered in turn stay apart', () => {
    expect(layout(numa, machine('numa:2 core:2 pu:1(indexes=0,2,1,3)'), '0-3', 2)).toBe('0→2 1→3');
  });

  test.each([
    [{}, '0,4 1,5 2,6'],
    [{ bindTo: 'hwthread' }, '0 1 2'],
    [{ bindTo: 'numa' }, '0,4,1,5 0,4,1,5 2,6,3,7'],
    [{ bindTo: 'none' }, '  '],
    [{ mapBy: 'hwthread' }, '0 4 1'],
    [{ mapBy: 'socket' }, '0,4,1,5 2,6,3,7 0,4,1,5'],
    [{ mapBy: 'numa', bindTo: 'core' }, '0,4 2,6 1,5'],
    [{ mapBy: 'slot:PE=2' }, '0,4,1,5 2,6,3,7 0,4,1,5'],
    [{ mapBy: 'slot:PE=2:hwtcpus' }, '0,4 1,5 2,6'],
    [{ mapBy: 'slot:hwtcpus' }, '0 4 1'],
    [{ mapBy: 'ppr:2:socket' }, '0,4,1,5 0,4,1,5 2,6,3,7'],
    [{ mapBy: 'ppr:2:socket:PE=1' }, '0,4 1,5 2,6'],
    [{ mapBy: 'ppr:2:socket:PE=1', rankBy: 'socket' }, '0,4 2,6 1,5'],
    [{ mapBy: 'ppr:2:core', bindTo: 'hwthread' }, '0 4 1'],
    [{ mapBy: 'socket', rankBy: 'core', bindTo: 'core' }, '0,4 1,5 2,6'],
    [{ cores: '3 1:* 0:1;1:0' }, '3,7 2,6,3,7 1,5,2,6'],
    [{ cores: '3 1:1 0-1', mapBy: 'slot:hwtcpus' }, '5 6 0,4'],
  ])('with SMT, %j binds three ranks to %s', (wishes, expected) => {
    expect(
      seats(numa, machine(SMT), '0-7', 3, wishes)
        .map(({ processors }) => processors)
        .join(' '),
    ).toBe(expected);
  });

  test("the report has Open MPI's form", () => {
    expect(seats(numa, machine(SMT), '0-7', 2)[1].describe()).toBe(
      'bound to socket 1[core 2[hwt 0-1]]: [../..][BB/..], and its progress thread to core 3',
    );
  });
});

describe.runIf(availableParallelism() >= 2)('in real jobs', () => {
  const MASK = `const { readFileSync, readdirSync } = await import('node:fs');
    const maskOf = (task) => /Cpus_allowed_list:\\s*(\\S+)/.exec(readFileSync('/proc/' + task + '/status', 'utf8'))[1];`;
  const PRINT = `${MASK} console.log(world.rank, maskOf('thread-self'));`;
  const onTwo = (flags: string, body = PRINT) =>
    execute(['taskset', '-c', '0,1', ...TSMPI, 'run', ...flags.split(' '), 'app.mjs'], {
      cwd: project({ 'app.mjs': program(body) }),
    });

  test('nothing is bound by default, so that two jobs never stack', async () => {
    const { lines, stderr } = await onTwo('-n 2 --report-bindings');
    expect(lines).toEqual(['0 0-1', '1 0-1']);
    expect(stderr.match(/MCW rank \d is not bound/g)).toHaveLength(2);
  });

  test.each(['', ' --threads'])('--bind-to binds each rank%s', async (flag) => {
    const { lines, stderr } = await onTwo(`-n 2 --bind-to hwthread -report-bindings${flag}`);
    expect(lines).toEqual(['0 0', '1 1']);
    expect(stderr).toMatch(/^\[.+:\d+\] MCW rank 1 bound to socket \d+\[core \d\[hwt \d\]\]: \[/m);
  });

  test.each([
    ['numa', '0 1'],
    ['same-core', '0 0'],
  ])('under %s, a rank and its helper are on %s', async (placement, expected) => {
    const body = `${MASK}
      const request = world.irecv(new Uint8Array(1 << 20), 0);
      while (mpi.stats().progress.turns === 0) await new Promise((resolve) => setTimeout(resolve, 5));
      const helper = readdirSync('/proc/self/task').find((task) => readFileSync('/proc/self/task/' + task + '/comm', 'utf8').startsWith('tsmpi-progress'));
      console.log(maskOf('self'), maskOf('self/task/' + helper));`;
    expect(
      (
        await onTwo(
          `-n 1 --mca placement ${placement} --mca placement_topology ${project({})}`,
          body,
        )
      ).lines,
    ).toEqual([expected]);
  });

  test('a rankfile binds each rank to its cores', async () => {
    const ranks = project({ ranks: 'rank 0=localhost slot=1\nrank 1=localhost slot=0\n' });
    expect((await onTwo(`--rankfile ${ranks}/ranks --use-hwthread-cpus`)).lines).toEqual([
      '0 1',
      '1 0',
    ]);
  });

  test("a launcher's binding is respected", async () => {
    const launcher = 'mpiexec.hydra -hosts 127.0.0.1 -iface lo -bind-to user:1,0 -n 2'.split(' ');
    const { lines } = await execute(
      [...launcher, ...TSMPI, 'exec', '--bind-to', 'core', 'app.mjs'],
      { cwd: project({ 'app.mjs': program(PRINT) }) },
    );
    expect(lines).toEqual(['0 1', '1 0']);
  });
});

test('a wrong binding is refused before anything starts', async () => {
  expect((await tsmpi('run --bind-to cor app.mjs')).stderr).toMatch(
    /must be none, hwthread, core, numa or socket, not "cor"/,
  );
  expect((await job(1, '', ['--mca', 'placement_map_by', 'core:PE=0'])).stderr).toMatch(
    /placement_map_by .* must be slot/,
  );
});
