// Builds the package in a folder: declarations with tsc, and code with esbuild. Every rank loads
// the packages when it starts, and Node takes several times as long over a file for each module.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { buildSync } from 'esbuild';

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
  return buildSync({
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
  }).outputFiles;
}

// `standalone` lists the modules that a rank starts from. Each takes in the tsmpi packages that it
// uses, which saves a rank 4 MiB.
const { standalone = [], dependencies = {} } = manifest;
const exported = Object.values(manifest.exports)
  .flatMap((entry) => /^\.\/dist\/(.*)\.js$/.exec(entry.default)?.[1] ?? [])
  .filter((name) => !standalone.includes(name));
const outputFiles = [
  ...bundle(exported, { packages: 'external', splitting: true }),
  ...bundle(standalone, {
    external: Object.keys(dependencies).filter((name) => !name.startsWith('@tsmpi/')),
    // Every rank keeps the source, and one character beyond ASCII in a comment doubles its size.
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 100,
  }),
];

// An unchanged file keeps its date.
for (const { path, text } of outputFiles) {
  mkdirSync(dirname(path), { recursive: true });
  if (!existsSync(path) || readFileSync(path, 'utf8') !== text) writeFileSync(path, text);
}
for (const name of readdirSync(dist, { recursive: true, encoding: 'utf8' })) {
  const path = join(dist, name);
  if (name.endsWith('.js') && !outputFiles.some((file) => file.path === path)) rmSync(path);
}
