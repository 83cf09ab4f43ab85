import { createRequire } from 'node:module';
import { loadEsbuild } from './esbuild.ts';

const EXTENSIONS = ['.ts', '.cts', '.mts', '.tsx'];

interface Resolver {
  _resolveFilename: (request: string, parent?: NodeJS.Module, ...rest: unknown[]) => string;
}

/** Has tsx take over `require` once that meets TypeScript, or fails to find what TypeScript asks for. */
export function awaitTypeScriptRequire(): void {
  const require = createRequire(import.meta.url);
  const { extensions } = require;
  const resolver = require('node:module') as Resolver;
  const resolve = resolver._resolveFilename;
  let isWaiting = true;

  function handOver(): void {
    isWaiting = false;
    for (const name of EXTENSIONS) delete extensions[name];
    loadEsbuild();
    (require('tsx/cjs/api') as typeof import('tsx/cjs/api')).register();
  }

  for (const name of EXTENSIONS) {
    extensions[name] = (module, file): unknown => {
      handOver();
      return (extensions[name] ?? extensions['.js'])(module, file);
    };
  }
  resolver._resolveFilename = (request, parent, ...rest) => {
    try {
      return resolve.call(resolver, request, parent, ...rest);
    } catch (error) {
      if (!isWaiting || !EXTENSIONS.some((name) => parent?.filename?.endsWith(name))) throw error;
      handOver();
      return resolver._resolveFilename(request, parent, ...rest);
    }
  };
}
