import { createRequire } from 'node:module';
import { loadEsbuild } from './esbuild.ts';

const EXTENSIONS = ['.ts', '.cts', '.mts', '.tsx'];

interface Resolver {
  _resolveFilename: (request: string, parent?: NodeJS.Module, ...rest: unknown[]) => string;
}

/**
 * Registers tsx for `require` lazily: when a TypeScript file is first required, or when a `require`
 * from a TypeScript file fails to resolve.
 */
export function hookTypeScriptRequire(): void {
  const require = createRequire(import.meta.url);
  const { extensions } = require;
  const resolver = require('node:module') as Resolver;
  const resolve = resolver._resolveFilename;
  let isWaiting = true;

  function registerTsx(): void {
    isWaiting = false;
    for (const name of EXTENSIONS) delete extensions[name];
    loadEsbuild();
    (require('tsx/cjs/api') as typeof import('tsx/cjs/api')).register();
  }

  for (const name of EXTENSIONS) {
    extensions[name] = (module, file): unknown => {
      registerTsx();
      return (extensions[name] ?? extensions['.js'])(module, file);
    };
  }
  resolver._resolveFilename = (request, parent, ...rest) => {
    try {
      return resolve.call(resolver, request, parent, ...rest);
    } catch (error) {
      if (!isWaiting || !EXTENSIONS.some((name) => parent?.filename?.endsWith(name))) throw error;
      registerTsx();
      return resolver._resolveFilename(request, parent, ...rest);
    }
  };
}
