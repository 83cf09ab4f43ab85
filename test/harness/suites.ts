import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT, tsmpi } from './command.ts';
import type { Result } from './command.ts';

/**
 * Runs suites in one job, and reports each of their cases as a test. `launch` starts the job, given
 * the program and its arguments.
 */
export async function describeSuites(
  title: string,
  suites: string[],
  launch: (program: string[]) => Promise<Result>,
  skip = false,
) {
  const modules = await Promise.all(suites.map((suite) => import(`../suites/${suite}.js`)));
  describe.skipIf(skip)(title, () => {
    let result: Result;
    beforeAll(async () => {
      result = await launch([join(ROOT, 'test/harness/run-suites.js'), ...suites]);
    });
    const names = suites.flatMap((suite, index) =>
      Object.keys(modules[index].cases).map((name) => `${suite}: ${name}`),
    );
    test.for(names)('%s', (name, context) => {
      const prefix = `skipped: ${name}: `;
      const skipped = result.lines.find((line) => line.startsWith(prefix));
      if (skipped) context.skip(skipped.slice(prefix.length));
      expect(result.lines.includes(`passed: ${name}`), result.stderr).toBe(true);
    });
    test('the job ends well', () => {
      expect(result).toMatchObject({ code: 0, stderr: '' });
    });
  });
}

/** For `describeSuites`: starts the job on this host. */
export function on(ranks: number, flags = '') {
  return (words: string[]) =>
    tsmpi(['run', '-n', `${ranks}`, ...flags.split(' ').filter(Boolean), ...words]);
}
