// Compiling takes a third of a job's start, and Node 20 keeps bytecode only for scripts. So the code
// that every job loads is a script with its bytecode beside it, and a short module that runs it.
import { existsSync, readFileSync } from 'node:fs';
import { basename, relative } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';

/** What a script gets in place of the things that only a module has. */
export const SCRIPT_PARAMETERS = { meta: '$meta', import: '$import' };

/**
 * Bytecode suits only the build of Node that made it.
 * @param {string} script
 */
function bytecodePath(script) {
  const { size } = process.getBuiltinModule('fs').statSync(process.execPath);
  return `${script}.${process.version}-${process.arch}-${size}.bytecode`;
}

/**
 * Returns a script's exports. Its text goes into the short module, with that of `bytecodePath`.
 * @param {string} filename
 * @param {{ url: string }} meta
 */
function runScript(filename, meta) {
  const [fs, vm] = [process.getBuiltinModule('fs'), process.getBuiltinModule('vm')];
  let cachedData;
  try {
    cachedData = fs.readFileSync(bytecodePath(filename));
  } catch {
    // This Node compiles the script itself.
  }
  const script = new vm.Script(fs.readFileSync(filename, 'latin1'), { filename, cachedData });
  const module = { exports: {} };
  script.runInThisContext()(module, meta, (/** @type {string} */ name) => import(name));
  return module.exports;
}

/**
 * @param {string} source
 * @param {string} path
 */
function compileWhole(source, path) {
  setFlagsFromString('--no-lazy');
  // Node 20 shows this name in stack traces, wherever the file is installed. `findCaller` knows it.
  const script = new Script(source, { filename: `tsmpi:${relative('.', path)}` });
  // V8 takes bytecode only under the flags with which it was saved.
  setFlagsFromString('--lazy');
  return script.createCachedData();
}

/**
 * The three files for one entry.
 * @param {string} path Of the short module, which is CommonJS if it ends in `.cjs`.
 * @param {string} code CommonJS in ASCII, which requires nothing.
 * @param {string[]} names What an ES module is to export.
 */
export function precompile(path, code, names) {
  const script = path.replace(/\.c?js$/, '.script.js');
  const parameters = ['module', ...Object.values(SCRIPT_PARAMETERS)].join(', ');
  const source = `(function (${parameters}) { 'use strict';\n${code}\n})`;
  const start = path.endsWith('.cjs')
    ? `const url = require('node:url').pathToFileURL(__filename).href;
module.exports = runScript(__dirname + '/${basename(script)}', { url });`
    : `export const { ${names.join(', ')} } =
  runScript(import.meta.dirname + '/${basename(script)}', import.meta);`;
  // No two runs give the same bytes, and an unchanged file is to keep its date.
  const bytecode = bytecodePath(script);
  const isCurrent = [bytecode, script].every(existsSync) && readFileSync(script, 'utf8') === source;
  return [
    { path: bytecode, contents: isCurrent ? readFileSync(bytecode) : compileWhole(source, script) },
    { path: script, contents: source },
    { path, contents: `${bytecodePath}\n\n${runScript}\n\n${start}\n` },
  ];
}
