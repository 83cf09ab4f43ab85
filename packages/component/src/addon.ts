import { fileURLToPath } from 'node:url';
import { MpiError, messageOf } from './errors.ts';

/** Loads a package's native addon by its URL, and returns what it exports. */
export function loadAddon(file: URL | string): unknown {
  const module = { exports: {} };
  try {
    process.dlopen(module, fileURLToPath(file));
  } catch (error) {
    throw new MpiError(
      'ERR_MPI_COMPONENT',
      `a native addon cannot be loaded (${messageOf(error)}). In a checkout, run "npm run build".`,
    );
  }
  return module.exports;
}
