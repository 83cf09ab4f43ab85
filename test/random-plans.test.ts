import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { Repertoire } from '@tsmpi/component';
import { checkProtocolPlans, openComponent } from '@tsmpi/testing';
import { describe, expect, test } from 'vitest';
import { Execution } from '../packages/testing/src/collective/execution.ts';
import { RandomScheduler } from '../packages/testing/src/collective/random-scheduler.ts';
import { Steps } from '../packages/testing/src/collective/steps.ts';
import { seededRandom } from '../packages/testing/src/simulator/random.ts';
import { ByteMemory } from './harness/byte-memory.js';
import { ROOT, project, tsmpi } from './harness/command.ts';
import { range } from './harness/data.js';
import { LENGTHS, algorithms, inputOf, protocols } from './harness/random-plans.js';

const RANKS = 3;
const BTLS = ['shm', 'tcp --mca btl_tcp_if_include lo'];
const IMPORTS = `import { init } from 'tsmpi';
  import * as random from '${join(ROOT, 'test/harness/random-plans.js')}';
  import { assertBytes, pattern } from '${join(ROOT, 'test/harness/data.js')}';`;

/** Each rank's result in the simulator, which builds a plan for the exact length. */
function simulate(algorithm, length) {
  const named = { collective: 'allreduce', name: algorithm.name, module: openComponent(algorithm) };
  const members = range(RANKS);
  const lengths = { inputBytes: 4 * length, outputBytes: 4 * length };
  const common = { size: RANKS, members, root: 0, groupBytes: 4, maps: () => true, ...lengths };
  const plans = members.map(
    (rank) => new Steps(new Repertoire([]).plan(named, { ...common, rank })),
  );
  const memories = plans.map((steps, rank) => {
    const input = new Uint8Array(inputOf(rank, length).buffer);
    return new ByteMemory(input, new Uint8Array(4 * length), steps);
  });
  new Execution(plans, new RandomScheduler(RANKS, seededRandom(length)), memories).run();
  return memories.map(({ result }, rank) => {
    const digest = createHash('sha1').update(result).digest('hex');
    return `${algorithm.name} of ${length} on ${rank}: ${digest}`;
  });
}

describe('random plans give the same bytes in the simulator and in the engine', () => {
  const simulated = algorithms.flatMap((one) => LENGTHS.flatMap((length) => simulate(one, length)));

  test('and hardly any two the same', () => {
    const digests = new Set(simulated.map((line) => line.split(': ')[1]));
    expect(digests.size).toBeGreaterThan(0.9 * simulated.length);
  });

  test.each(BTLS)('for collectives on %s', async (btl) => {
    const cwd = project({
      'app.mjs': `${IMPORTS}
        import { createHash } from 'node:crypto';
        const { world } = init({ components: random.algorithms });
        for (const { name: algorithm } of random.algorithms) {
          for (const length of random.LENGTHS) {
            const result = world.allreduce(random.inputOf(world.rank, length), 'sum', { algorithm });
            const digest = createHash('sha1').update(result).digest('hex');
            console.log(\`\${algorithm} of \${length} on \${world.rank}: \${digest}\`);
          }
        }`,
    });
    const { lines, stderr } = await tsmpi(`run -n ${RANKS} --mca btl ${btl} app.mjs`, { cwd });
    expect(stderr).toBe('');
    expect(lines).toEqual(simulated.toSorted());
  });

  // For a protocol, the right bytes on both are those that were sent.
  test.each(protocols)('for the protocol $name in the simulator', (protocol) => {
    expect(() => checkProtocolPlans(protocol, { runs: 1 })).not.toThrow();
  });

  test.each(BTLS)('for protocols on %s', async (btl) => {
    const cwd = project({
      'app.mjs': `${IMPORTS}
        const mpi = init({ components: random.protocols, params: { pml_eager_limit: 64 } });
        const { world } = mpi;
        for (const { name } of random.protocols) {
          world.setProtocols(name);
          for (const bytes of [65, 99, 4097, 70_001, 1_300_000]) {
            const data = world.rank === 0 ? pattern(bytes, bytes) : new Uint8Array(bytes);
            if (world.rank === 0) world.send(data, 1);
            else world.recv(data, 0);
            assertBytes(data, pattern(bytes, bytes), name);
          }
          if (world.rank === 0) console.log(name, mpi.stats().protocols[name]);
        }`,
    });
    const { lines, stderr } = await tsmpi(`run -n 2 --mca btl ${btl} app.mjs`, { cwd });
    expect(stderr).toBe('');
    expect(lines).toEqual(protocols.map(({ name }) => `${name} 5`).sort());
  });
});
