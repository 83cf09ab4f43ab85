/** The components that `tsmpi.config.json` lists. */
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { MpiError, isComponent, messageOf } from '@tsmpi/component';
import type { Component } from '@tsmpi/component';
import { CONFIG_FILE, readConfigFile } from './config-file.ts';

/** Shared by every copy of this package in the thread. */
const PRELOADED_MODULES = Symbol.for('tsmpi.preloaded');
const registry = globalThis as { [PRELOADED_MODULES]?: Map<string, unknown> };

/** The modules that the command has imported ahead, by their names in the file. */
export function preloadedModules(): Map<string, unknown> {
  return (registry[PRELOADED_MODULES] ??= new Map<string, unknown>());
}

/** Every component that a module exports, directly or in an array. */
export function componentsIn(exported: unknown): Component[] {
  if (isComponent(exported)) return [exported];
  const { default: main } = exported as { default?: object };
  // A CommonJS module's exports are all under `default`.
  const values = Object.values<unknown>({ ...main, ...(exported as object) });
  return values.flat().filter(isComponent);
}

function load(name: string, path: string): Component[] {
  const refuse = (problem: string): never => {
    throw new MpiError('ERR_MPI_COMPONENT', `"${name}" from ${path} ${problem}.`);
  };
  let exported = preloadedModules().get(name);
  try {
    // `init` cannot await. So without the command, which imports them ahead, they must be `require`d.
    exported ??= createRequire(path)(existsSync(name) ? resolve(name) : name);
  } catch (error) {
    const isMissing = messageOf(error).startsWith(`Cannot find module '${name}'`);
    refuse(
      isMissing
        ? 'is neither a file nor a package that is installed there'
        : `cannot be loaded (${messageOf(error).split('\n')[0]})`,
    );
  }
  const found = componentsIn(exported);
  return found.length > 0 ? found : refuse('exports no component');
}

/** Loads those of the file in the working folder. */
export function configuredComponents(): Component[] {
  const path = resolve(CONFIG_FILE);
  return readConfigFile(path).components.flatMap((name) => load(name, path));
}
