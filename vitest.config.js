import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['{packages,examples}/*/src/**/*.test.ts', 'test/**/*.test.ts'],
    // Jobs start processes of their own, and each has a time limit below this.
    testTimeout: 480_000,
    hookTimeout: 480_000,
    maxWorkers: 2,
    server: { deps: { external: [/\/dist\//] } },
  },
});
