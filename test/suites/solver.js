import assert from 'node:assert/strict';
import { SOLVER_MODES, createGrid, createSolver } from 'tsmpi';
import { blur } from '../harness/blur.js';
import { cellsIn, flatIndex } from '../harness/cells.js';
import { range } from '../harness/data.js';

const kernel = new URL('../harness/blur.js', import.meta.url);
const SHAPE = { shape: [9, 8, 5], ghost: [2, 1, 1], periodic: [false, true, false] };
const START = Int32Array.from({ length: 9 * 8 * 5 }, (_, at) => (at * 7919) % 65521);

function serial(steps) {
  const { shape, ghost, periodic } = SHAPE;
  const cells = cellsIn({ start: [0, 0, 0], end: shape });
  const inside = (index, axis) =>
    periodic[axis]
      ? (index + shape[axis]) % shape[axis]
      : index < 0
        ? -1 - index
        : Math.min(index, 2 * shape[axis] - 1 - index);
  return range(steps).reduce(
    (now, salt) =>
      now.map((_, at) =>
        blur(
          ghost,
          (distance) =>
            now[
              flatIndex(
                cells[at].map((index, axis) => inside(index + distance[axis], axis)),
                shape,
              )
            ],
          salt,
        ),
      ),
    START,
  );
}

async function setUp(comm, options, shape = SHAPE) {
  const grid = createGrid(comm, shape);
  const fields = { even: grid.field(Int32Array), odd: grid.field(Int32Array) };
  const params = { failAt: comm.rank === 0 ? options.failAt?.(grid) : undefined };
  const solver = await createSolver(grid, {
    kernel,
    fields,
    params,
    mode: options.mode,
    threads: options.threads,
  });
  const check = (steps) => {
    grid.scatter(START, fields.even, 0);
    for (const step of range(steps)) solver.run(step % 2 ? 'back' : 'forth', step);
    const result = grid.gather(steps % 2 ? fields.odd : fields.even, 0);
    if (result) assert.deepEqual(result, serial(steps), JSON.stringify(options));
  };
  return { solver, check };
}

export const cases = {
  async 'every mode gives the serial result, on one compute thread or more'(comm) {
    for (const [index, mode] of SOLVER_MODES.entries()) {
      const { solver, check } = await setUp(comm, { mode, threads: [2, 3, 2, 1, 1][index] });
      check(mode === 'auto' ? 20 : 3);
      assert.equal(solver.modeOf('forth'), mode);
      solver.free();
    }
  },

  async "each thread's times add up to those of the stages, and only one packs"(comm) {
    for (const [mode, threads] of [
      ['plain', ['compute 0', 'compute 1']],
      ['halo-thread', ['compute 0', 'compute 1', 'halo']],
    ]) {
      const { solver, check } = await setUp(
        comm,
        { mode, threads: 2 },
        { ...SHAPE, axes: [1, 0], dims: [0, 1] },
      );
      check(2);
      const times = solver.times();
      assert.deepEqual(
        times.map(({ thread }) => thread),
        threads,
      );
      assert.deepEqual(
        times.filter(({ packingMs }) => packingMs > 0).map(({ thread }) => thread),
        [mode === 'plain' ? 'compute 0' : 'halo'],
      );
      assert.ok(times.some(({ computingMs }) => computingMs > 0));
      const totals = times.map((own) => own.computingMs + own.packingMs + own.waitingMs);
      assert.ok(Math.max(...totals) - Math.min(...totals) < 1e-6);
      solver.free();
    }
  },

  async 'auto settles on the same mode on all ranks'(comm) {
    const { solver } = await setUp(comm, {}, { shape: [4 * comm.size] });
    for (let calls = 0; solver.modeOf('forth') === 'auto'; calls++) {
      assert.ok(calls < 3000);
      solver.run('forth', 0);
    }
    assert.equal(new Set(comm.objects.allgather(solver.modeOf('forth'))).size, 1);
    solver.free();
  },

  async "a kernel's error reaches the caller from any thread, and the solver goes on"(comm) {
    const first = ({ owned }) => owned.start;
    const innermostLast = ({ interior }) => interior.end.map((index) => index - 1);
    for (const options of [
      { mode: 'overlapped', failAt: first },
      { mode: 'halo-thread', failAt: first },
      { mode: 'halo-thread-sequential', failAt: first },
      { mode: 'overlapped', failAt: innermostLast, threads: 2 },
    ]) {
      const { solver, check } = await setUp(comm, options, {
        ...SHAPE,
        axes: [1, 0],
        dims: [0, 1],
      });
      const fail = () => solver.run('forth', -1);
      if (comm.rank === 0)
        assert.throws(fail, { name: 'RangeError', code: 'SALT', stack: /blur\.js/ });
      else fail();
      check(2);
      solver.free();
    }
  },

  async 'wrong arguments are refused'(comm) {
    const grid = createGrid(comm, SHAPE);
    const fields = { even: grid.field(Int32Array), odd: grid.field(Int32Array) };
    for (const [options, message] of [
      [{ mode: 'fast' }, /mode must be one of plain/],
      [{ threads: 0 }, /threads must be/],
      [{ fields: { ...fields, odd: fields.odd.slice() } }, /cannot share the field odd/],
      [{ params: () => 1 }, /params cannot be sent/],
      [{ kernel: new URL('../harness/data.js', import.meta.url) }, /default export/],
      [{ fields: { even: fields.even } }, /back.reads must be/],
    ])
      await assert.rejects(createSolver(grid, { kernel, fields, ...options }), message);
    const solver = await createSolver(grid, { kernel, fields, mode: 'plain' });
    assert.throws(() => solver.run('froth'), /Did you mean "forth"/);
    assert.throws(() => solver.run('forth', '1'), /numbers/);
    solver.free();
    assert.throws(() => solver.run('forth'), { code: 'ERR_MPI_STATE' });
  },
};
