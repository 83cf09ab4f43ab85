// Builds this package's addon from the sources beside this file. It also builds the addon of each
// neighbouring tsmpi package whose shipped binary does not load on this machine.
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Most machines have no use for these, so each is built only by its own script, with these headers. */
const OPTIONAL = new Map([
  ['btl-verbs', 'libibverbs-dev'],
  ['btl-ofi', 'libfabric-dev'],
]);

/** @param {string} folder A package's folder. */
function addonOf(folder) {
  return join(folder, 'build', `${basename(folder)}.node`);
}

/**
 * The file that tsmpi loads on this machine.
 * @param {string} folder
 */
function loadedAddonOf(folder) {
  const crossBuilt = addonOf(folder).replace(/\.node$/, `.${process.arch}.node`);
  return fs.existsSync(crossBuilt) ? crossBuilt : addonOf(folder);
}

/** @param {string} folder */
function loads(folder) {
  const words = ['-e', 'require(process.argv[1])', loadedAddonOf(folder)];
  return spawnSync(process.execPath, words, { stdio: 'ignore' }).status === 0;
}

/** @param {string[]} words */
function cmake(...words) {
  const { status, output, error } = spawnSync('cmake', words, { encoding: 'utf8' });
  if (status === 0) return;
  const cause = error ? `CMake cannot be started (${error.message})` : output.join('').trim();
  throw new Error(`${cause}\nIt needs a C++20 compiler, CMake and Make.`);
}

/**
 * The package is changed only by the last step, so a failed build leaves it as it was.
 * @param {string} folder
 */
function build(folder) {
  const work = fs.mkdtempSync(join(tmpdir(), 'tsmpi-build-'));
  try {
    fs.cpSync(join(folder, 'build/source'), work, { recursive: true });
    const settings = ['-DCMAKE_BUILD_TYPE=Release', `-DCMAKE_JS_INC=${join(work, 'node')}`];
    cmake('-S', work, '-B', join(work, 'build'), ...settings);
    cmake('--build', join(work, 'build'), '--parallel', `${availableParallelism()}`);
    const built = addonOf(join(work, 'packages', basename(folder)));
    if (!fs.existsSync(built)) throw new Error(`It needs ${OPTIONAL.get(basename(folder))}.`);
    fs.copyFileSync(built, `${addonOf(folder)}.new`);
    fs.renameSync(`${addonOf(folder)}.new`, loadedAddonOf(folder));
  } finally {
    fs.rmSync(work, { recursive: true });
  }
}

const own = join(fileURLToPath(import.meta.url), '../../..');
const neighbours = fs
  .readdirSync(dirname(own))
  .map((name) => join(dirname(own), name))
  .filter((folder) => folder !== own && !OPTIONAL.has(basename(folder)))
  .filter((folder) => fs.existsSync(join(folder, 'build/source')) && !loads(folder));

for (const folder of [own, ...neighbours]) {
  console.error(`Building @tsmpi/${basename(folder)}…`);
  try {
    build(folder);
  } catch (error) {
    console.error(`It cannot be built: ${/** @type {Error} */ (error).message}`);
    process.exit(1);
  }
}
