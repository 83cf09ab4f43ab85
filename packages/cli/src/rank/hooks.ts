/**
 * The module loader hooks for TypeScript. Loading tsx takes longer than the rest of a rank's
 * start-up, so the usual case is handled here: ES modules that import each other by relative paths.
 * Everything else goes to tsx.
 *
 * TypeScript is loaded as an ES module wherever possible. By default, a directory without `"type":
 * "module"` would make it CommonJS, which does not allow `await request` at the top level.
 */
import { existsSync } from 'node:fs';
import type { InitializeHook, LoadFnOutput, LoadHook, ResolveHook } from 'node:module';
import { fileURLToPath } from 'node:url';
import { preludeFor, usageOf } from './commonjs.ts';
import { compile, hasAliases } from './compiler.ts';

const TYPESCRIPT = /^file:[^?#]*\.([cm]?ts|tsx)($|[?#])/;
const FOR_TSX = /^file:[^?#]*\.(jsx|json)($|[?#])/;

/** A constant, so that TypeScript does not look for this module's types. It has none. */
const TSX_HOOKS = 'tsx/esm';

interface Hooks {
  initialize(options: object): Promise<void>;
  resolve: ResolveHook;
  load: LoadHook;
}

let tsx: Promise<Hooks> | undefined;

function loadTsx(): Promise<Hooks> {
  return (tsx ??= (import(TSX_HOOKS) as Promise<Hooks>).then(async (hooks) => {
    await hooks.initialize({});
    return hooks;
  }));
}

/** The real path of the program. */
let main: string | undefined;

export const initialize: InitializeHook<string | undefined> = (path) => void (main = path);

/** Resolves `./grid.js` and `./grid` to `./grid.ts`, if that file exists. */
function sourceOf(specifier: string, parent: string): string {
  const candidates = [specifier.replace(/\.(m?)js$/, '.$1ts'), `${specifier}.ts`];
  const isSource = (name: string): boolean =>
    /\.m?ts$/.test(name) && existsSync(new URL(name, parent));
  return candidates.find(isSource) ?? specifier;
}

export const resolve: ResolveHook = async (specifier, context, next) => {
  const { parentURL: parent = '' } = context;
  const isRelative = /^\.\.?\//.test(specifier);
  const fromTypeScript = TYPESCRIPT.test(parent);
  if (!fromTypeScript && parent.includes('/node_modules/')) return next(specifier, context);
  const mayBeAlias = fromTypeScript && hasAliases && !isRelative && !/^\w+:/.test(specifier);
  if (!mayBeAlias) {
    try {
      const name = fromTypeScript && isRelative ? sourceOf(specifier, parent) : specifier;
      return await next(name, context);
    } catch {
      // Fall back on tsx, which resolves more forms of specifier or throws the same error.
    }
  }
  // Use only the URL that tsx finds. Its full result would make its `require` compile JavaScript
  // too.
  return next((await (await loadTsx()).resolve(specifier, context, next)).url, context);
};

/**
 * Loads a CommonJS TypeScript file. Node cannot detect its export names before it is compiled.
 * esbuild lists the names of `export` statements, and a generated ES module re-exports them.
 */
async function loadCommonJs(path: string): Promise<LoadFnOutput> {
  const code = await compile(path, { format: 'cjs' });
  const [, names] = /^0 && \(module\.exports = \{([\w$,\s]*)[.}]/m.exec(code) ?? [];
  if (names === undefined) return { format: 'commonjs', shortCircuit: true };
  const source = `
    const $exports = process.getBuiltinModule('module').createRequire(import.meta.url)(${JSON.stringify(path)});
    export const {${names}} = $exports;
    export default $exports.default ?? $exports;`;
  return { format: 'module', source, shortCircuit: true };
}

export const load: LoadHook = async (url, context, next) => {
  if (!TYPESCRIPT.test(url))
    return FOR_TSX.test(url) ? (await loadTsx()).load(url, context, next) : next(url, context);
  const path = fileURLToPath(url);
  const usage = usageOf(path);
  if (usage.isCommonJs) return loadCommonJs(path);
  const source = await compile(path, { banner: preludeFor(usage, path === main) });
  return { format: 'module', source, shortCircuit: true };
};
