import { machine } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { buildNative } from './harness/cmake.ts';
import { execute } from './harness/command.ts';
import { planVariables } from './harness/plans.ts';

const PROGRAM = join(await buildNative(['native-test']), 'native-test');
const { lines: names } = await execute([PROGRAM]);
const env = { ...planVariables(), TSAN_OPTIONS: 'halt_on_error=1' };

// The first also reports any call of malloc inside a signal handler. Building each takes a minute.
describe.each(['thread', 'address,undefined'])('with -fsanitize=%s', (kinds) => {
  let folder: string;
  beforeAll(async () => {
    const name = `${kinds.split(',')[0]}-sanitizer`;
    folder = await buildNative(['native-test'], name, [`-DTSMPI_SANITIZER=${kinds}`]);
  });

  test.each(names)('%s', async (name) => {
    // Their shadow memory does not fit with the address randomisation of recent kernels.
    const words = ['setarch', machine(), '--addr-no-randomize', join(folder, 'native-test'), name];
    expect(await execute(words, { env })).toMatchObject({ code: 0, stderr: '' });
  });
});
