/**
 * The module hooks for TypeScript. Loading tsx takes longer than all the rest of a rank's start, so the
 * usual case is handled here: ES modules that import each other by relative paths. tsx gets the others.
 *
 * TypeScript is an ES module wherever it can be. Left alone, a folder without `"type": "module"` makes it
 * CommonJS, in which `await request` cannot stand at the top level.
 */
import { existsSync } from 'node:fs';
import type { InitializeHook, LoadFnOutput, LoadHook, ResolveHook } from 'node:module';
import { fileURLToPath } from 'node:url';
import { preludeFor, usageOf } from './commonjs.ts';
import { compile, hasAliases } from './compiler.ts';

const TYPESCRIPT = /^file:[^?#]*\.([cm]?ts|tsx)($|[?#])/;
const FOR_TSX = /^file:[^?#]*\.(jsx|json)($|[?#])/;

/** It has no types. */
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

/** `./grid.js` and `./grid` both mean `./grid.ts`, if that is there. */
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
      // tsx knows more spellings, or else gives the same error.
    }
  }
  // Only the place is taken from it, since it would have its `require` compile JavaScript too.
  return next((await (await loadTsx()).resolve(specifier, context, next)).url, context);
};

/**
 * Node cannot find the names that CommonJS exports before it is compiled. esbuild lists those of `export`
 * statements, and a module in between hands them on.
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
