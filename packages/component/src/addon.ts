import { createRequire } from 'node:module';
import { MpiError, messageOf } from './errors.ts';

/** Loads a native addon as the module at the URL `from` would find it, and returns its exports. */
export function loadAddon(specifier: string, from: string): unknown {
  try {
    return createRequire(from)(specifier);
  } catch (error) {
    throw new MpiError(
      'ERR_MPI_COMPONENT',
      `${specifier} cannot be loaded (${messageOf(error).split('\n')[0]}). In a checkout, run "npm run build"`,
      { cause: error },
    );
  }
}
