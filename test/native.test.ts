import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildNative } from './harness/cmake.ts';
import { execute } from './harness/command.ts';
import { planVariables } from './harness/plans.ts';

const PROGRAM = join(await buildNative(['native-test']), 'native-test');
const { lines: names } = await execute([PROGRAM]);
const env = planVariables();

test.each(names)('%s', async (name) => {
  expect(await execute([PROGRAM, name], { env })).toMatchObject({ code: 0, stderr: '' });
});
