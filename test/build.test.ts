import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, execute, project } from './harness/command.ts';

test('a missing compiler is reported in one line, with the cure', async () => {
  const folder = project({});
  for (const tool of ['cmake', 'make']) symlinkSync('/bin/true', join(folder, tool));
  const env = { PATH: folder, CXX: undefined };
  const { code, stderr } = await execute([process.execPath, join(ROOT, 'tools/build.js')], { env });
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/^.*no C\+\+ compiler.*apt install g\+\+.*\n$/),
  ]);
});
