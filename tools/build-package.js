// Builds the package in a folder into an empty `dist`: declarations with tsc, and code with esbuild.
// nx decides when that is needed (see nx.json). The code is bundled because every rank loads it at
// start-up, and Node takes several times as long to load one file for each module.
import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { build, transform } from 'esbuild';
import { defer } from './defer.js';

const folder = resolve(process.argv[2]);
const dist = join(folder, 'dist');
const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

// `standalone` and `precompiled` list the modules that a job starts from. Each is bundled with the
// tsmpi packages that it imports, which saves a rank 4 MiB.
// `programs` lists those that are started by their paths, and are bundled like an exported one.
// `deferred` lists, for each package that few programs use, the entries that run only on first use.
const {
  standalone = [],
  precompiled = [],
  programs = [],
  deferred = [],
  dependencies = {},
} = manifest;

/**
 * @param {string[]} names
 * @param {import('esbuild').BuildOptions} options
 */
function bundle(names, options) {
  return build({
    absWorkingDir: folder,
    entryPoints: names.map((name) => `src/${name}.ts`),
    outbase: 'src',
    outdir: dist,
    bundle: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    logOverride: { 'ignored-bare-import': 'silent' },
    ...options,
    write: false,
    metafile: true,
  });
}

/**
 * Replaces each import from a built-in module by a look-up of that one name. A real `import` would
 * evaluate all of the module's exports, including those that Node loads only on first use.
 * @type {import('esbuild').Plugin}
 */
const lazyBuiltins = {
  name: 'lazy-builtins',
  setup(builder) {
    builder.onResolve({ filter: /^node:/ }, ({ path, kind }) => ({
      path,
      namespace: kind === 'require-call' ? 'required' : 'builtin',
    }));
    builder.onLoad({ filter: /./, namespace: 'required' }, ({ path }) => ({
      contents: `module.exports = process.getBuiltinModule('${path}');`,
    }));
    builder.onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: Object.keys(process.getBuiltinModule(path) ?? {})
        .map(
          (name) =>
            `export const ${name} = /* @__PURE__ */ (() => process.getBuiltinModule('${path}').${name})();`,
        )
        .join('\n'),
    }));
  },
};

const WITH_DEPENDENCIES = {
  plugins: [lazyBuiltins, ...deferred.map(defer)],
  external: Object.keys(dependencies).filter((name) => !/^(@tsmpi\/|commander$)/.test(name)),
  // esbuild drops all comments only together with the whitespace. `readable` puts that back.
  minifyWhitespace: true,
  legalComments: /** @type {const} */ ('none'),
};

/**
 * Lays out a bundle one statement to a line, with its names unchanged: a stack trace shows those
 * names, and Node quotes the line that threw. Every rank keeps the text in memory, where a single
 * character beyond ASCII would double its size.
 * @param {{ path: string, text: string }} file
 */
async function readable({ path, text }) {
  const { code } = await transform(text, { target: 'node20' });
  const line = code.split('\n').find((line) => /\P{ASCII}/u.test(line));
  if (line) throw new Error(`${path} must be ASCII. Use a \\u escape in:\n${line}`);
  return { path, contents: code };
}

/** @param {string} file */
async function buildPrecompiled(file) {
  // It loads TypeScript, which most packages' builds can do without.
  const { META_PARAMETER, precompile } = await import('./precompile.js');
  const names = [file.replace(/\.c?js$/, '')];
  const { outputs } = (await bundle(names, WITH_DEPENDENCIES)).metafile;
  const [{ exports, imports }] = Object.values(outputs);
  const needed = imports.find(({ kind }) => kind !== 'dynamic-import');
  if (needed) throw new Error(`${file} can load ${needed.path} only by import().`);
  const define = { 'import.meta': META_PARAMETER };
  const { outputFiles } = await bundle(names, { ...WITH_DEPENDENCIES, format: 'cjs', define });
  return precompile(join(dist, file), (await readable(outputFiles[0])).contents, exports);
}

rmSync(dist, { recursive: true, force: true });
if (spawnSync('tsc', ['--project', folder], { stdio: 'inherit' }).status !== 0) process.exit(1);

const exported = Object.values(manifest.exports)
  .flatMap((entry) => /^\.\/dist\/(.*)\.js$/.exec(entry.default ?? '')?.[1] ?? [])
  .filter((name) => !standalone.includes(name) && !precompiled.includes(`${name}.js`));
const files = [
  ...(await bundle([...exported, ...programs], { packages: 'external', splitting: true }))
    .outputFiles,
  ...(await Promise.all((await bundle(standalone, WITH_DEPENDENCIES)).outputFiles.map(readable))),
  ...(await Promise.all(precompiled.map(buildPrecompiled))).flat(),
];
for (const { path, contents } of files) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, contents);
}

if (folder === process.cwd())
  (await import('./precompile.js')).trimBytecode(join(dist, 'index.script.js'));
else copyFileSync('LICENSE', join(dist, 'LICENSE'));
if ('commander' in dependencies)
  copyFileSync('node_modules/commander/LICENSE', join(dist, 'LICENSE.commander'));
