import js from '@eslint/js';
import nx from '@nx/eslint-plugin';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** The layers that each may import. Dependencies point down only. */
const BELOW = {
  interface: [],
  engine: ['interface'],
  component: ['interface', 'component'],
  core: ['interface', 'engine'],
  stack: ['interface', 'component', 'core'],
  command: ['interface', 'component', 'core', 'stack'],
  product: ['interface', 'stack', 'command'],
};
const depConstraints = Object.entries(BELOW).map(([layer, below]) => ({
  sourceTag: `layer:${layer}`,
  onlyDependOnLibsWithTags: below.map((other) => `layer:${other}`),
}));

const TESTS = ['test/**', '**/*.test.ts'];

export default defineConfig(
  { ignores: ['**/dist', '**/build', '.nx', 'test/compatibility/programs'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }] },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['**/*.ts'],
    ignores: TESTS,
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: {
      parserOptions: {
        project: ['tsconfig.json', 'tsconfig.scripts.json', 'packages/*/tsconfig.json'],
      },
    },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      // A request is thenable, and may well be left to a later wait.
      '@typescript-eslint/no-floating-promises': ['error', { checkThenables: false }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['packages/**', 'src/**', 'bin/**'].map((folder) => `${folder}/*.{js,cjs,ts}`),
    plugins: { '@nx': nx },
    rules: {
      '@nx/enforce-module-boundaries': [
        'error',
        {
          depConstraints,
          // `tsmpi/vitest` imports the package's bundle, so that a test and its program share one copy.
          allow: ['tsmpi'],
          checkDynamicDependenciesExceptions: ['@tsmpi/defaults', '@tsmpi/cli/internal/join'],
        },
      ],
    },
  },
);
