/**
 * A module hook that loads TypeScript as ES modules wherever it can. Left alone, a folder without
 * `"type": "module"` makes it CommonJS, in which `await request` cannot stand at the top level.
 */
import { readFileSync } from 'node:fs';
import type { ResolveHook } from 'node:module';

const NEEDS_COMMONJS =
  /(?<![.\w])require(\(|\.main\b)|\b__(dir|file)name\b|\bmodule\.exports\b|^export\s*=/m;

export const resolve: ResolveHook = async (specifier, context, next) => {
  const resolved = await next(specifier, context);
  const url = new URL(resolved.url);
  if (url.protocol !== 'file:' || !url.pathname.endsWith('.ts')) return resolved;
  const source = readFileSync(url, 'utf8');
  const commonJs = NEEDS_COMMONJS.test(source) && !source.includes('import.meta');
  return commonJs ? resolved : { ...resolved, format: 'module' };
};
