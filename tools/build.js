// Checks for the compilers, installs the dependencies if the lock file has changed, and lets nx build.
// It is JavaScript, because it runs before anything is installed.
import { spawnSync } from 'node:child_process';
import {
  copyFileSync,
  existsSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const INSTALLED_LOCK = 'node_modules/.installed-lock.json';

/** @param {string} problem */
function fail(problem) {
  console.error(`tsmpi cannot be built: ${problem}`);
  process.exit(1);
}

/** @param {string} command */
function isInstalled(command) {
  const [program, ...words] = command.trim().split(/\s+/);
  return spawnSync(program, [...words, '--version'], { stdio: 'ignore' }).status === 0;
}

function checkTools() {
  if (process.platform !== 'linux') fail('it runs on Linux only. Use a container or WSL 2.');
  const compilers = process.env.CXX ? [process.env.CXX] : ['c++', 'g++', 'clang++'];
  const needs = [
    { what: 'C++ compiler', commands: compilers, debian: 'g++' },
    { what: 'CMake', commands: ['cmake'], debian: 'cmake' },
    { what: 'Make or Ninja', commands: ['make', 'ninja'], debian: 'make' },
  ];
  const missing = needs.filter(({ commands }) => !commands.some(isInstalled));
  if (missing.length === 0) return;
  const what = missing.map((need) => need.what).join(' and no ');
  const packages = missing.map((need) => need.debian).join(' ');
  fail(`no ${what} was found. On Debian or Ubuntu, run "sudo apt install ${packages}".`);
}

/**
 * Shows a command's output only if it fails.
 * @param {string} command
 * @param {string[]} words
 */
function run(command, ...words) {
  const PATH = [join(process.cwd(), 'node_modules/.bin'), process.env.PATH].join(delimiter);
  const env = { ...process.env, PATH };
  const { status, output, error } = spawnSync(command, words, {
    env,
    encoding: 'utf8',
    maxBuffer: Infinity,
  });
  if (status === 0) return;
  console.error(error?.message ?? output.join(''));
  fail(`"${command} ${words.join(' ')}" failed.`);
}

function install() {
  const lock = readFileSync('package-lock.json', 'utf8');
  if (existsSync(INSTALLED_LOCK) && readFileSync(INSTALLED_LOCK, 'utf8') === lock) return;
  // When npm runs this as the last step of an install, the packages are already in place.
  if (process.env.npm_lifecycle_event !== 'prepare') {
    console.error('Installing dependencies…');
    run('npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
  }
  writeFileSync(INSTALLED_LOCK, lock);
}

/** esbuild's install script makes this file a hard link. npm packs such a link, but does not unpack it. */
function copyHardLink() {
  const path = 'node_modules/esbuild/bin/esbuild';
  if (statSync(path).nlink === 1) return;
  copyFileSync(path, `${path}.copy`);
  renameSync(`${path}.copy`, path);
}

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
checkTools();
install();
copyHardLink();
if (!existsSync('build/generated'))
  console.error('Building, which takes a few minutes the first time…');
run('nx', 'run-many', '--target=build', '--output-style=static');
