import { join } from 'node:path';
import { ALL } from './all.ts';
import { ROOT, execute } from './command.ts';

/** Whether to run the tests that download programs from conda-forge. */
export const hasConda =
  Boolean(process.env.CI || ALL) &&
  process.arch === 'x64' &&
  (await execute(['sh', '-c', 'command -v micromamba'])).code === 0;

/** Installs the packages into a folder of `build/`, once, and returns its path. */
export async function fromConda(name: string, ...packages: string[]) {
  const { code, stdout, stderr } = await execute(
    [join(ROOT, 'tools/from-conda'), name, ...packages],
    { limitMs: 450_000 },
  );
  if (code !== 0) throw new Error(stderr);
  return stdout.trim();
}
