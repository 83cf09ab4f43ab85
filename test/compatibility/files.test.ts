/** `files/` has what users of version 0.1.0 have kept: its files, command lines and parameters. */
import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, TSMPI, execute, project, tsmpi } from '../harness/command.ts';
import { ON_ONE_CORE } from '../harness/cores.ts';

function fixture(name: string): string {
  return readFileSync(join(ROOT, 'test/compatibility', name), 'utf8');
}

function linesOf(text: string): string[] {
  return text.trim().split('\n');
}

test('a job takes its parameters, every tuning result and every order from the files', async () => {
  // A tuning file applies only to the kind of processor that it was made on.
  const model = cpus().at(0)?.model.trim() ?? 'an unknown processor';
  const stored = {
    'tuning.jsonl': fixture('files/tuning.jsonl').replaceAll('AMD EPYC', model),
    'orders.jsonl': fixture('files/orders.jsonl'),
  };
  const cwd = project({
    ...stored,
    'package.json': '{ "type": "module" }',
    'tsmpi.config.json': fixture('files/tsmpi.config.json'),
    'stored.js': fixture('files/stored.js'),
  });
  const run = () => execute([...ON_ONE_CORE, ...TSMPI, 'run', '-n', '2', 'stored.js'], { cwd });
  const read = (name: string) => readFileSync(join(cwd, name), 'utf8');

  const { code, stdout, stderr } = await run();
  expect([code, stderr]).toEqual([0, '']);
  expect(linesOf(stdout).map((line) => JSON.parse(line))).toMatchObject(
    linesOf(stored['tuning.jsonl']).map((line) => {
      const { algorithm, progress, waiting, helperWaiting } = JSON.parse(line);
      return { algorithm, progress, waiting, helperWaiting, state: 'loaded' };
    }),
  );
  // A job appends whatever it has not found.
  for (const [name, text] of Object.entries(stored)) expect(read(name)).toBe(text);

  const orders = linesOf(stored['orders.jsonl']);
  writeFileSync(join(cwd, 'orders.jsonl'), orders.slice(0, -1).join('\n'));
  await run();
  expect(linesOf(read('orders.jsonl'))).toEqual(orders);
});

interface Info {
  components: { id: string }[];
  parameters: {
    name: string;
    type: string;
    default: unknown;
    origin?: string;
    unit?: string;
    min?: number;
    max?: number;
    choices?: string[];
  }[];
}

test('every component is there, and every parameter takes the values that it took', async () => {
  const released = JSON.parse(fixture('files/info.json')) as Info;
  // This is the file's other form, without "params".
  const values = Object.fromEntries(released.parameters.map((each) => [each.name, each.default]));
  const cwd = project({ 'tsmpi.config.json': JSON.stringify(values) });
  const { stdout, stderr } = await tsmpi('info --json', { cwd });
  expect(stderr).toBe('');
  const current = JSON.parse(stdout) as Info;

  expect(current.components.map(({ id }) => ({ id }))).toEqual(
    expect.arrayContaining(released.components),
  );
  for (const { name, type, unit, min = 0, max = Infinity, choices = [] } of released.parameters) {
    const now = current.parameters.find((each) => each.name === name);
    expect([now?.origin, now?.type, now?.unit], name).toEqual(['tsmpi.config.json', type, unit]);
    expect(now?.min ?? 0, name).toBeLessThanOrEqual(min);
    expect(now?.max ?? Infinity, name).toBeGreaterThanOrEqual(max);
    expect(now?.choices ?? choices, name).toEqual(expect.arrayContaining(choices));
  }
});

// Between them, the lines give each command every flag that it had.
test.for(linesOf(fixture('files/command-lines.txt')))('tsmpi %s', async (line, { skip }) => {
  const cwd = project({
    'app.mjs': "import { init } from 'tsmpi'; init().world.barrier();",
    'flat.mjs': fixture('programs/docs/flat.ts'),
    hosts: 'localhost slots=2\n',
  });
  const { code, stderr } = await tsmpi(line, { cwd });
  skip(!process.env.CI && stderr.includes('none was found'), 'the launcher is not installed');
  expect(code, stderr).toBe(0);
});
