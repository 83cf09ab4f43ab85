import { configDefaults, defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** The files that take minutes. If one started last, the other worker would be idle for that long. */
const SLOWEST =
  /\/test\/(verbs|release|native|launchers|reclaim|progress|windows|fast-paths)\.test/;

class SlowestFirst extends BaseSequencer {
  /** @param {import('vitest/node').TestSpecification[]} files */
  async sort(files) {
    const sorted = await super.sort(files);
    const slow = sorted.filter(({ moduleId }) => SLOWEST.test(moduleId));
    return [...slow, ...sorted.filter((file) => !slow.includes(file))];
  }
}

// Packing, publishing and installing every package takes minutes.
const releases = process.env.CI || process.env.TEST_ALL;

export default defineConfig({
  test: {
    include: ['{packages,examples}/*/src/**/*.test.ts', 'test/**/*.test.ts'],
    exclude: [...configDefaults.exclude, ...(releases ? [] : ['test/release.test.ts'])],
    // Jobs start processes of their own, and each has a time limit below this.
    testTimeout: 480_000,
    hookTimeout: 480_000,
    maxWorkers: 2,
    sequence: { sequencer: SlowestFirst },
    server: { deps: { external: [/\/dist\//] } },
  },
});
