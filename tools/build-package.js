// Builds the package in a folder: declarations with tsc, and code with esbuild. Every rank loads
// the packages when it starts, and Node takes several times as long over a file for each module.
import { spawnSync } from 'node:child_process';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { build } from 'esbuild';
import { minify } from 'terser';
import { SCRIPT_PARAMETERS, precompile } from './precompile.js';

const folder = resolve(process.argv[2]);
const dist = join(folder, 'dist');
const { status } = spawnSync('tsc', ['-b', folder], { stdio: 'inherit' });
if (status !== 0) process.exit(1);

const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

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
 * Importing one of Node's modules loads all that it would otherwise load on first use.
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

/**
 * Every rank keeps the source, and one character beyond ASCII would double its size. Only local names
 * are shortened, so that stack traces stay readable.
 * @param {{ path: string, text: string }} file
 */
async function shorten({ path, text }) {
  const { code = '' } = await minify(text, {
    module: true,
    mangle: { toplevel: false, module: false },
    keep_classnames: true,
    compress: false,
    format: { ascii_only: true, comments: false, max_line_len: 100 },
  });
  // Above an uncaught error Node quotes the line that threw it, unless that holds these words.
  const quiet = 'throw/*node-do-not-add-exception-line*/';
  return { path, contents: code.replace(/throw (?=new MpiError|this\.value)/g, quiet) };
}

// `standalone` and `precompiled` list the modules that a job starts from. Each takes in the tsmpi
// packages that it uses, which saves a rank 4 MiB.
const { standalone = [], precompiled = [], dependencies = {} } = manifest;
const whole = {
  plugins: [lazyBuiltins],
  external: Object.keys(dependencies).filter((name) => !/^(@tsmpi\/|commander$)/.test(name)),
  minifySyntax: true,
};

/** @param {string} file */
async function buildPrecompiled(file) {
  const names = [file.replace(/\.c?js$/, '')];
  const [{ exports, imports }] = Object.values((await bundle(names, whole)).metafile.outputs);
  const needed = imports.find(({ kind }) => kind !== 'dynamic-import');
  if (needed) throw new Error(`${file} can load ${needed.path} only by import().`);
  const define = { 'import.meta': SCRIPT_PARAMETERS.meta };
  const [script] = (await bundle(names, { ...whole, format: 'cjs', define })).outputFiles;
  const { contents } = await shorten(script);
  const code = contents.replace(/\bimport\(/g, () => `${SCRIPT_PARAMETERS.import}(`);
  return precompile(join(dist, file), code, exports);
}

const exported = Object.values(manifest.exports)
  .flatMap((entry) => /^\.\/dist\/(.*)\.js$/.exec(entry.default ?? '')?.[1] ?? [])
  .filter((name) => !standalone.includes(name) && !precompiled.includes(`${name}.js`));
const files = [
  ...(await bundle(exported, { packages: 'external', splitting: true })).outputFiles,
  ...(await Promise.all((await bundle(standalone, whole)).outputFiles.map(shorten))),
  ...(await Promise.all(precompiled.map(buildPrecompiled))).flat(),
];

if (folder !== process.cwd()) copyFileSync('LICENSE', join(dist, 'LICENSE'));
if ('commander' in dependencies)
  copyFileSync('node_modules/commander/LICENSE', join(dist, 'LICENSE.commander'));

// An unchanged file keeps its date.
for (const { path, contents } of files) {
  mkdirSync(dirname(path), { recursive: true });
  if (!existsSync(path) || !readFileSync(path).equals(Buffer.from(contents)))
    writeFileSync(path, contents);
}
for (const name of readdirSync(dist, { recursive: true, encoding: 'utf8' })) {
  const path = join(dist, name);
  if (/\.(c?js|bytecode)$/.test(name) && !files.some((file) => file.path === path)) rmSync(path);
}
