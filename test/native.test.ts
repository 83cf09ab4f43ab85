import { availableParallelism, machine } from 'node:os';
import { join } from 'node:path';
import { Repertoire, SOLO_JOB } from '@tsmpi/component';
import { defaultComponents } from 'tsmpi';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT, execute } from './harness/command.ts';

const PROGRAM = join(ROOT, 'build/native-test');
const { lines: names } = await execute([PROGRAM]);

/** The engine's tests run real plans, which they get as words in variables. */
function planVariables() {
  const open = (name: string, scope?: string) => {
    const component = defaultComponents.find(
      (other) => other.name === name && other.scope === scope,
    );
    const defaults = Object.entries(component.parameters).map(([key, parameter]) => [
      key,
      parameter.default,
    ]);
    return component.open(Object.fromEntries(defaults), SOLO_JOB);
  };
  const protocols = ['get-cqe', 'copy', 'put', 'pipeline'].map((name) => open(name));
  const bytes = 200_000;
  const allreduce = [0, 1].map((rank) =>
    new Repertoire([]).plan(
      { collective: 'allreduce', name: 'ring', module: open('ring', 'allreduce') },
      {
        rank,
        size: 2,
        members: [0, 1],
        root: 0,
        groupBytes: 4,
        inPlace: false,
        inputBytes: bytes,
        outputBytes: bytes,
      },
    ),
  );
  const text = (plans) => plans.map((plan) => plan.join(' ')).join('\n');
  return {
    TEST_PROTOCOLS: text(protocols.flatMap(({ sender, receiver }) => [sender, receiver])),
    TEST_ALLREDUCE: text(allreduce),
  };
}
const env = planVariables();

test.each(names)('%s', async (name) => {
  expect(await execute([PROGRAM, name], { env })).toMatchObject({ code: 0, stderr: '' });
});

// It also reports any call of malloc inside a signal handler. Building it takes a minute.
describe.runIf(process.env.CI)('under ThreadSanitizer', () => {
  const folder = join(ROOT, 'build/thread-sanitizer');
  beforeAll(async () => {
    for (const words of [
      ['-S', ROOT, '-B', folder, '-DTSMPI_SANITIZER=thread'],
      ['--build', folder, '--target', 'native-test', '--parallel', `${availableParallelism()}`],
    ]) {
      const { code, stderr } = await execute(['cmake', ...words], { limitMs: 400_000 });
      expect(code, stderr).toBe(0);
    }
  });

  test.each(names)('%s', async (name) => {
    // Its shadow memory does not fit with the address randomisation of recent kernels.
    const words = ['setarch', machine(), '--addr-no-randomize', join(folder, 'native-test'), name];
    expect(
      await execute(words, { env: { ...env, TSAN_OPTIONS: 'halt_on_error=1' } }),
    ).toMatchObject({ code: 0, stderr: '' });
  });
});
