import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, execute } from './harness/command.ts';

const PROGRAM = join(ROOT, 'build/native-test');

test.each((await execute([PROGRAM])).lines)('%s', async (name) => {
  expect(await execute([PROGRAM, name])).toMatchObject({ code: 0, stderr: '' });
});
