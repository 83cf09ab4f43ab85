// Compiling JavaScript takes a third of a job's start-up, and Node 20 can cache bytecode only for
// scripts. So an entry that every job loads becomes a script, its bytecode, and a module that runs them.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, relative, resolve } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import ts from 'typescript';

// A script has no `import.meta` and no working `import()`, so its module passes them as arguments.
export const META_PARAMETER = '$meta';
const IMPORT_PARAMETER = '$import';

/**
 * Turns each `import(…)` into a call of the parameter. The parser finds them, so strings, comments
 * and methods of that name stay as they are.
 * @param {string} code
 */
function redirectImports(code) {
  const file = ts.createSourceFile('script.js', code, ts.ScriptTarget.Latest);
  let [result, copied] = ['', 0];
  /** @param {ts.Node} node */
  const visit = (node) => {
    if (node.kind === ts.SyntaxKind.ImportKeyword) {
      result += code.slice(copied, node.getStart(file)) + IMPORT_PARAMETER;
      copied = node.end;
    }
    node.forEachChild(visit);
  };
  visit(file);
  return result + code.slice(copied);
}

/**
 * Bytecode is valid only for the build of Node that made it, so its file name identifies that build.
 * @param {string} script
 */
function bytecodePath(script) {
  const { size } = process.getBuiltinModule('fs').statSync(process.execPath);
  return `${script}.${process.version}-${process.arch}-${size}.bytecode`;
}

/** @param {string} script */
function readSource(script) {
  return process.getBuiltinModule('fs').readFileSync(script, 'utf8');
}

/**
 * V8 keeps a script's text, but reads only the functions that have no bytecode yet. So the text
 * is mapped, and a rank needs no copy of its own.
 * @param {string} script
 * @returns {string}
 */
function mapSource(script) {
  try {
    if (!process.versions.bun && !process.versions.deno) {
      const require = process.getBuiltinModule('module').createRequire(script);
      return require('@tsmpi/pml/addon').mapText(script) ?? readSource(script);
    }
  } catch {
    // `init` loads the addon again, and reports what is wrong with it.
  }
  return readSource(script);
}

/**
 * Runs a script and returns its exports. This function and those that it calls are copied into the module as text.
 * @param {string} filename
 * @param {string} source
 * @param {{ url: string }} meta
 */
function runScript(filename, source, meta) {
  const [fs, vm] = [process.getBuiltinModule('fs'), process.getBuiltinModule('vm')];
  let cachedData;
  try {
    cachedData = fs.readFileSync(bytecodePath(filename));
  } catch {
    // There is no bytecode for this build of Node, so it compiles the script.
  }
  const script = new vm.Script(source, { filename, cachedData });
  const module = { exports: {} };
  script.runInThisContext()(module, meta, (/** @type {string} */ name) => import(name));
  return module.exports;
}

/**
 * Node 20 shows this name in stack traces, wherever the file is installed. `findCaller` knows it.
 * @param {string} path
 */
function nameInTraces(path) {
  return `tsmpi:${relative('.', path)}`;
}

/**
 * @param {string} source
 * @param {string} path
 */
function compileWhole(source, path) {
  setFlagsFromString('--no-lazy');
  const script = new Script(source, { filename: nameInTraces(path) });
  // V8 accepts bytecode only if the flags are the same as when it was saved.
  setFlagsFromString('--lazy');
  return script.createCachedData();
}

/**
 * The files for one entry.
 * @param {string} path The module's path, which is CommonJS if it ends in `.cjs`.
 * @param {string} code CommonJS in ASCII, which requires nothing.
 * @param {string[]} names What an ES module is to export.
 */
export function precompile(path, code, names) {
  const script = path.replace(/\.c?js$/, '.script.js');
  const parameters = `module, ${META_PARAMETER}, ${IMPORT_PARAMETER}`;
  const source = `(function (${parameters}) { 'use strict';\n${redirectImports(code)}\n})`;
  // Only a script that loads the engine's addon anyway uses it for its own text.
  const readers =
    code.includes('"@tsmpi/pml/addon"') && !path.endsWith('.cjs')
      ? [mapSource, readSource]
      : [readSource];
  /** @param {string} folder @param {string} meta */
  const run = (folder, meta) => {
    const filename = `${folder} + '/${basename(script)}'`;
    return `runScript(${filename}, ${readers[0].name}(${filename}), ${meta})`;
  };
  const commonJs = `const urlOf = (path) => require('node:url').pathToFileURL(path).href;
const meta = { url: urlOf(__filename), resolve: (name) => urlOf(require.resolve(name)) };
module.exports = ${run('__dirname', 'meta')};`;
  const esModule = `export const { ${names.join(', ')} } =
  ${run('import.meta.dirname', 'import.meta')};`;
  // An ES module gets a CommonJS twin, since Node 22 before 22.12 cannot `require` it.
  const starts = path.endsWith('.cjs')
    ? [[path, commonJs]]
    : [
        [path, esModule],
        [path.replace(/js$/, 'cjs'), commonJs],
      ];
  return [
    { path: bytecodePath(script), contents: compileWhole(source, script) },
    { path: script, contents: source },
    ...starts.map(([file, start]) => ({
      path: file,
      contents: `${[bytecodePath, ...readers, runScript, start].join('\n\n')}\n`,
    })),
  ];
}

/**
 * Replaces the bytecode of `tsmpi` by the part that a short job needs. Every rank holds it in memory,
 * and V8 compiles the other functions when they are first called. Where no job can run, it stays whole.
 * @param {string} script
 */
export function trimBytecode(script) {
  const run = [resolve('bin/tsmpi.cjs'), 'run', '-n', '4', '--timeout', '60'];
  const program = [
    resolve('tools/save-bytecode.js'),
    script,
    nameInTraces(script),
    bytecodePath(script),
  ];
  // The user's parameters and V8 flags must not apply, whether from variables or from a file.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(TSMPI_|NODE_OPTIONS$)/.test(name),
  );
  const cwd = mkdtempSync(join(tmpdir(), 'tsmpi-build-'));
  const options = {
    cwd,
    env: Object.fromEntries(inherited),
    encoding: /** @type {const} */ ('utf8'),
  };
  const { status, stderr } = spawnSync(process.execPath, [...run, ...program], options);
  rmSync(cwd, { recursive: true });
  if (status !== 0) console.warn(`The bytecode is left whole, since a job has failed:\n${stderr}`);
}
