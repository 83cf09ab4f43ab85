import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { isComponent } from '@tsmpi/component';
import type { Component } from '@tsmpi/component';
import { watchWakers } from '@tsmpi/core/internal';
import { addedComponents, claimRank, makeOutputBlocking } from '@tsmpi/core/rank-process';
import { programUrl } from '../files.ts';
import type { Program } from '../program.ts';
import { UsageError } from '../usage-error.ts';
import { usageOf } from './commonjs.ts';
import { hookTypeScriptRequire } from './require.ts';

const TYPESCRIPT = /\.([cm]?ts|tsx)$/;
/** Node's exit code for a top-level `await` that never settles. */
const UNSETTLED_AWAIT = 13;

const require = createRequire(import.meta.url);
const Module = require('node:module') as typeof import('node:module');

let loadsTypeScript = false;
let main: string | undefined;

/**
 * Registers the TypeScript loader if `file` needs it. The loader costs a thread and over 10 MiB.
 */
export function prepareFor(file: string): void {
  if (loadsTypeScript || !TYPESCRIPT.test(file)) return;
  loadsTypeScript = true;
  // Node 26 deprecates `register`, but Node 20 has nothing else. The program can do nothing about it.
  const warns = !process.noDeprecation;
  if (warns) process.noDeprecation = true;
  Module.register(programUrl('hooks'), { data: main && realpathSync(main) });
  if (warns) process.noDeprecation = false;
  hookTypeScriptRequire();
  process.setSourceMapsEnabled(true);
}

/** Imports the modules, and returns every component that they export, directly or in an array. */
export async function loadComponents(urls: readonly string[]): Promise<Component[]> {
  const components: Component[] = [];
  for (const url of urls) {
    prepareFor(url);
    const exported = (await import(url)) as Record<string, unknown>;
    // A CommonJS module's exports are all under `default`.
    const values = Object.values({ ...(exported.default as object | undefined), ...exported });
    const found = values.flat().filter(isComponent);
    if (found.length === 0) throw new UsageError(`${url} exports no component.`);
    components.push(...found);
  }
  return components;
}

function importMain(path: string): void {
  const onIdle = (): void => void (process.exitCode ??= UNSETTLED_AWAIT);
  process.once('beforeExit', onIdle);
  void import(pathToFileURL(path).href).finally(() => process.off('beforeExit', onIdle));
}

/** Makes this process a rank, and runs the program as if Node had been started with it. */
export async function runProgram({ path, args, components }: Program): Promise<void> {
  main = path;
  claimRank();
  makeOutputBlocking();
  addedComponents().push(...(await loadComponents(components)));
  // Libraries would take this entry point for the program. Node sets it again for a CommonJS
  // program.
  delete process.mainModule;
  process.argv = [process.execPath, path, ...args];
  prepareFor(path);
  watchWakers(components.length > 0);
  const imports = TYPESCRIPT.test(path) && !usageOf(path).isCommonJs;
  // Run it outside this promise, so that the caller does not report the program's errors as usage
  // errors.
  setImmediate(() => (imports ? importMain(path) : Module.runMain()));
}
