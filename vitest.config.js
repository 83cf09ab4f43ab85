import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** The files of `npm run test:long`. All others belong to `npm test`. */
const LONG = [
  // They need several hosts, another launcher or an emulated machine.
  ...['verbs', 'launchers', 'command-lines', 'hosts', 'scale', 'chaos', 'doctor', 'container'],
  // They compile, pack or install.
  ...['sanitizers', 'release', 'create', 'user-tests', 'transport-addons', 'build'],
  // They run many ranks or many calls.
  ...['reclaim', 'limits', 'algorithms-at-scale', 'shared-memory'],
  // They run benchmarks and whole applications.
  ...['bench', 'compare', 'papers', 'nas', 'mhd', 'application-data'],
].map((name) => `test/${name}.test.ts`);

/** The files that take minutes. If one started last, the other worker would be idle for that long. */
const SLOWEST =
  /\/test\/(verbs|release|sanitizers|native|launchers|reclaim|progress|windows|fast-paths)\.test/;

class SlowestFirst extends BaseSequencer {
  /** @param {import('vitest/node').TestSpecification[]} files */
  async sort(files) {
    const sorted = await super.sort(files);
    const slow = sorted.filter(({ moduleId }) => SLOWEST.test(moduleId));
    return [...slow, ...sorted.filter((file) => !slow.includes(file))];
  }
}

export default defineConfig({
  test: {
    projects: [
      {
        extends: true,
        test: {
          name: 'usual',
          include: ['{packages,examples}/*/src/**/*.test.ts', 'test/**/*.test.ts'],
          exclude: ['**/node_modules/**', ...LONG],
        },
      },
      { extends: true, test: { name: 'long', include: LONG } },
    ],
    // Jobs start processes of their own, and each has a time limit below this.
    testTimeout: 480_000,
    hookTimeout: 480_000,
    maxWorkers: 2,
    sequence: { sequencer: SlowestFirst },
    server: { deps: { external: [/\/dist\//] } },
  },
});
