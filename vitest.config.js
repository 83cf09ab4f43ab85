import { configDefaults, defineConfig } from 'vitest/config';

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
    server: { deps: { external: [/\/dist\//] } },
  },
});
