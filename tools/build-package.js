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

const folder = resolve(process.argv[2]);
const dist = join(folder, 'dist');
const { status } = spawnSync('tsc', ['-b', folder], { stdio: 'inherit' });
if (status !== 0) process.exit(1);

const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/**
 * @param {string[]} names
 * @param {import('esbuild').BuildOptions} options
 */
async function bundle(names, options) {
  const { outputFiles } = await build({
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
  });
  return outputFiles;
}

/**
 * Importing one of Node's modules loads all that it would otherwise load on first use.
 * @type {import('esbuild').Plugin}
 */
const lazyBuiltins = {
  name: 'lazy-builtins',
  setup(builder) {
    builder.onResolve({ filter: /^node:/ }, ({ path }) => ({ path, namespace: 'builtin' }));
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
  return { path, text: code.replace(/throw (?=new MpiError|this\.value)/g, quiet) };
}

// `standalone` lists the modules that a rank starts from. Each takes in the tsmpi packages that it
// uses, which saves a rank 4 MiB.
const { standalone = [], dependencies = {} } = manifest;
const exported = Object.values(manifest.exports)
  .flatMap((entry) => /^\.\/dist\/(.*)\.js$/.exec(entry.default)?.[1] ?? [])
  .filter((name) => !standalone.includes(name));
const libraries = await bundle(exported, { packages: 'external', splitting: true });
const programs = await bundle(standalone, {
  plugins: [lazyBuiltins],
  external: Object.keys(dependencies).filter((name) => !name.startsWith('@tsmpi/')),
  minifySyntax: true,
});
const outputFiles = [...libraries, ...(await Promise.all(programs.map(shorten)))];

if (folder !== process.cwd()) copyFileSync('LICENSE', join(dist, 'LICENSE'));

// An unchanged file keeps its date.
for (const { path, text } of outputFiles) {
  mkdirSync(dirname(path), { recursive: true });
  if (!existsSync(path) || readFileSync(path, 'utf8') !== text) writeFileSync(path, text);
}
for (const name of readdirSync(dist, { recursive: true, encoding: 'utf8' })) {
  const path = join(dist, name);
  if (name.endsWith('.js') && !outputFiles.some((file) => file.path === path)) rmSync(path);
}
