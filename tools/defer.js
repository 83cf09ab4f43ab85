// Every rank holds the functions and classes of a bundle's top level in memory, used or not. So a
// package that few programs use goes inside one function, which V8 skips until its first call.
import { build } from 'esbuild';

const IMPORT = /^import [^;]*;$/gm;
const EXPORTS = /^export \{([^}]*)\};$/m;

/**
 * One module with the exports of some entries, of which only functions can be used.
 * @param {string[]} entries
 * @param {string} resolveDir
 */
async function deferredModule(entries, resolveDir) {
  const { outputFiles } = await build({
    stdin: { contents: entries.map((entry) => `export * from '${entry}';`).join('\n'), resolveDir },
    bundle: true,
    format: 'esm',
    platform: 'node',
    write: false,
    plugins: [
      {
        name: 'only-these-entries',
        setup: (builder) =>
          builder.onResolve({ filter: /^[^.]/ }, ({ path }) =>
            entries.includes(path) ? undefined : { path, external: true },
          ),
      },
    ],
  });
  const [{ text }] = outputFiles;
  /** @type {string[]} */
  const names = EXPORTS.exec(text)?.[1].match(/\w+/g) ?? [];
  if (names.length === 0 || names.includes('as'))
    throw new Error(
      `${entries[0]} cannot be deferred: it has no exports, or one has been renamed.`,
    );
  return [
    ...(text.match(IMPORT) ?? []),
    'let $loaded;',
    `function $load() {\n${text.replace(IMPORT, '').replace(EXPORTS, 'return {$1};')}}`,
    ...names.map(
      (name) =>
        `export function ${name}(...args) { return ($loaded ??= $load()).${name}(...args); }`,
    ),
  ].join('\n');
}

/**
 * Makes the entries of a package run on the first call of any of their exports.
 * @param {string[]} entries
 * @returns {import('esbuild').Plugin}
 */
export function defer(entries) {
  const namespace = `deferred ${entries[0]}`;
  return {
    name: namespace,
    setup(builder) {
      const resolveDir = builder.initialOptions.absWorkingDir ?? process.cwd();
      builder.onResolve({ filter: /^@tsmpi\// }, ({ path }) =>
        entries.includes(path) ? { path: entries[0], namespace } : undefined,
      );
      builder.onLoad({ filter: /./, namespace }, async () => ({
        contents: await deferredModule(entries, resolveDir),
        resolveDir,
      }));
    },
  };
}
