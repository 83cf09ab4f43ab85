import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { MpiError } from '@tsmpi/component';
import type { Component } from '@tsmpi/component';
import { componentsIn, preloadedModules, watchWakers } from '@tsmpi/core/internal';
import {
  addedComponents,
  claimRank,
  commandSupport,
  makeOutputBlocking,
} from '@tsmpi/core/rank-process';
import { programUrl } from '../files.ts';
import type { Program } from '../program.ts';
import type { RankOptions } from '../rank-options.ts';
import { UsageError, isUsageError } from '../usage-error.ts';
import { usageOf } from './commonjs.ts';
import type * as OnDemand from './on-demand.ts';
import { hookTypeScriptRequire } from './require.ts';
import { hookWorkers } from './workers.ts';

const TYPESCRIPT = /\.([cm]?ts|tsx)$/;
/** Node's exit code for a top-level `await` that never settles. */
const UNSETTLED_AWAIT = 13;

const require = createRequire(import.meta.url);
const Module = require('node:module') as typeof import('node:module');

let loadsTypeScript = false;
let main: string | undefined;

/** Registers the TypeScript loader if `file` needs it. */
export function prepareFor(file: string): void {
  if (TYPESCRIPT.test(file)) registerLoader();
}

/** The loader costs a thread and over 10 MiB. */
export function registerLoader(): void {
  if (loadsTypeScript) return;
  loadsTypeScript = true;
  // Node 26 deprecates `register`, but Node 20 has nothing else. The program can do nothing about it.
  const warns = !process.noDeprecation;
  if (warns) process.noDeprecation = true;
  Module.register(programUrl('hooks'), { data: main && realpathSync(main) });
  if (warns) process.noDeprecation = false;
  hookTypeScriptRequire();
  hookWorkers(/^/);
  process.setSourceMapsEnabled(true);
}

/** Imports the modules, and returns every component that they export, directly or in an array. */
export async function loadComponents(urls: readonly string[]): Promise<Component[]> {
  const components: Component[] = [];
  for (const url of urls) {
    prepareFor(url);
    const found = componentsIn(await import(url));
    if (found.length === 0) throw new UsageError(`${url} exports no component.`);
    components.push(...found);
  }
  return components;
}

/** Imports the modules of the configuration, where `init` will look for them. */
export async function preloadConfigured(urls: Program['configured']): Promise<void> {
  for (const [name, url] of Object.entries(urls)) {
    prepareFor(url);
    preloadedModules().set(name, await import(url));
  }
}

/** It is a file of its own, since every rank holds the code of its entry point in memory. */
function loadOnDemand(): Promise<typeof OnDemand> {
  return import(programUrl('onDemand').href) as Promise<typeof OnDemand>;
}

function importMain(path: string): void {
  const onIdle = (): void => void (process.exitCode ??= UNSETTLED_AWAIT);
  process.once('beforeExit', onIdle);
  void import(pathToFileURL(path).href).finally(() => process.off('beforeExit', onIdle));
}

/** Runs a file as if this thread had been started with it. */
export function startMain(path: string, args: readonly string[]): void {
  // Libraries would take this entry point for the program. Node sets it again for a CommonJS
  // program.
  delete process.mainModule;
  process.argv = [process.execPath, path, ...args];
  const imports = TYPESCRIPT.test(path) && existsSync(path) && !usageOf(path).isCommonJs;
  // Run it outside any promise, so that the caller does not report the program's errors as usage
  // errors.
  setImmediate(() => (imports ? importMain(path) : Module.runMain()));
}

/** Node opens a debugger on SIGUSR1. Removing the last listener gives the signal its usual meaning. */
export function restoreUserSignal(): void {
  const listener = (): void => {};
  process.on('SIGUSR1', listener).off('SIGUSR1', listener);
}

/** Makes this thread a rank, and runs the program in it. */
export async function runProgram(
  { path, args, components, configured }: Program,
  rank: number,
  { inspector, profile }: RankOptions,
): Promise<void> {
  main = path;
  Object.assign(commandSupport(), { programUrl, preloads: { components, configured }, prepareFor });
  claimRank();
  makeOutputBlocking();
  await preloadConfigured(configured);
  addedComponents().push(...(await loadComponents(components)));
  prepareFor(path);
  // Loading that module costs memory, which a program without workers is spared.
  if (!loadsTypeScript && readFileSync(path).includes('worker_threads')) hookWorkers(TYPESCRIPT);
  watchWakers(components.length + preloadedModules().size > 0);
  if (inspector) (await loadOnDemand()).openInspector(rank, path, inspector);
  if (profile) (await loadOnDemand()).startProfile(rank, profile);
  startMain(path, args);
}

/** Ends a rank that cannot start. Other ranks fail alike, and the job prints one message. */
export async function refuseToStart(error: unknown): Promise<never> {
  if (!(isUsageError(error) || error instanceof MpiError)) throw error;
  return (await loadOnDemand()).refuse(error);
}
