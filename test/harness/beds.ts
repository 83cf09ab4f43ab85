import { join } from 'node:path';
import { test } from 'vitest';
import { ROOT, execute } from './command.ts';
import type { Options } from './command.ts';

/** A test bed from tools/beds. If it is missing its tests are skipped, which fails in CI. */
export async function bed(name: string) {
  const command = join(ROOT, 'tools/beds', name);
  const { code, stderr } = await execute([command, '--check']);
  const missing = code !== 0;
  if (missing) {
    console.warn(`Skipping tests, since ${stderr}`);
    test.runIf(process.env.CI)(`the test bed ${name} is there`, () => {
      throw new Error(stderr);
    });
  }
  return {
    missing,
    run: (words: string[], options?: Options) => execute([command, ...words], options),
    /** Runs a script in which "$@" stands for `words`. */
    script: (text: string, words: string[], options?: Options) =>
      execute([command, 'bash', '-ec', text, 'bash', ...words], options),
  };
}
