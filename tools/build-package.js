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

// `programs` lists the modules that a package starts by their path, which it does not export.
const { exports, programs = [] } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
const exported = Object.values(exports).flatMap(
  (entry) => /^\.\/dist\/(.*)\.js$/.exec(entry.default)?.[1] ?? [],
);
const { outputFiles } = buildSync({
  absWorkingDir: folder,
  entryPoints: [...exported, ...programs].map((name) => `src/${name}.ts`),
  outbase: 'src',
  outdir: dist,
  bundle: true,
  splitting: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'node20',
  charset: 'utf8',
  write: false,
});

// An unchanged file keeps its date.
for (const { path, text } of outputFiles) {
  mkdirSync(dirname(path), { recursive: true });
  if (!existsSync(path) || readFileSync(path, 'utf8') !== text) writeFileSync(path, text);
}
for (const name of readdirSync(dist, { recursive: true, encoding: 'utf8' })) {
  const path = join(dist, name);
  if (name.endsWith('.js') && !outputFiles.some((file) => file.path === path)) rmSync(path);
}
