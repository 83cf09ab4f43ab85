import { expect, test } from 'vitest';
import { bed } from './harness/beds.ts';
import { TSMPI, job, program, project, tsmpi } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

const hosts = await bed('hosts');
const SUITES = ['rooted-counts'];

await describeSuites('on one host', SUITES, on(5));
await describeSuites('under --check', SUITES, on(4, '--check'));
await describeSuites(
  'on three hosts',
  SUITES,
  (words) => hosts.run([...TSMPI, 'run', '--launcher', 'hydra', '--host', 'a:3,b:1,c:2', ...words]),
  hosts.missing,
);

test("an outside algorithm that is chosen by its cost is given the root's counts", async () => {
  const cwd = project({
    'chain.mjs': `import { defineAlgorithm } from '@tsmpi/component';
      export const chain = defineAlgorithm('gather', {
        name: 'chain',
        cost: () => 0,
        build(plan, { rank, size, input, output, bytesOf }) {
          console.log('built');
          const lengths = Array.from({ length: size - rank }, (_, at) => bytesOf(rank + at));
          const held = rank ? plan.scratch(lengths.reduce((sum, bytes) => sum + bytes)) : output;
          const after = [plan.copy(input, held.slice(0, lengths[0]))];
          if (rank + 1 < size) after.push(plan.recv(held.slice(lengths[0]), rank + 1));
          if (rank) plan.send(held, rank - 1, { after });
        },
      });`,
    'app.mjs': program(`const data = new Int32Array(world.rank + 1).fill(world.rank);
      const all = world.gather(data, 0, { counts: world.rank ? undefined : [1, 2, 3] });
      if (all) console.log(all.join(''));`),
  });
  const { lines } = await tsmpi('run -n 3 --component ./chain.mjs app.mjs', { cwd });
  expect(lines).toEqual(['011222', 'built', 'built', 'built']);
});

test.for(['gather', 'igather'])(
  "%s names a block that differs from the root's count",
  async (name) => {
    const { code, stderr } = await job(
      3,
      `await world.${name}(new Int32Array(2), 0, { algorithm: 'binomial', counts: world.rank ? undefined : [2, 2, 5] });`,
    );
    expect(code).toBe(1);
    expect(stderr).toContain(
      `${name} on rank 2: the root gives this rank's block 20 bytes, but data has 8.`,
    );
  },
);
