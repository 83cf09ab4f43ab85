/**
 * A module hook that loads TypeScript as ES modules wherever it can. Left alone, a folder without
 * `"type": "module"` makes it CommonJS, in which `await request` cannot stand at the top level.
 */
import type { ResolveHook } from 'node:module';
import { needsCommonJs } from './commonjs.ts';

export const resolve: ResolveHook = async (specifier, context, next) => {
  const resolved = await next(specifier, context);
  const url = new URL(resolved.url);
  if (url.protocol !== 'file:' || !/\.tsx?$/.test(url.pathname)) return resolved;
  return (await needsCommonJs(url)) ? resolved : { ...resolved, format: 'module' };
};
