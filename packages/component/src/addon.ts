import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { MpiError, messageOf } from './errors.ts';

/** The script that builds an addon from the sources in its package, if that ships any. */
function findBuildScript(specifier: string, require: NodeJS.Require): string | undefined {
  try {
    const manifest = require.resolve(specifier.replace(/[^/]*$/, 'package.json'));
    const script = join(dirname(manifest), 'build/source/build.js');
    return existsSync(script) ? script : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Loads a native addon, resolving `specifier` from the module whose URL is `from`, and returns its
 * exports. On arm64, a file `name.arm64.node` beside `name.node` takes its place.
 */
export function loadAddon(specifier: string, from: string): unknown {
  const require = createRequire(from);
  try {
    const path = require.resolve(specifier);
    const crossBuilt = path.replace(/\.node$/, `.${process.arch}.node`);
    return require(existsSync(crossBuilt) ? crossBuilt : path);
  } catch (error) {
    const script = findBuildScript(specifier, require);
    const cure = script ? `. To build it for this machine, run: node "${script}"` : '';
    throw new MpiError(
      'ERR_MPI_COMPONENT',
      `${specifier} cannot be loaded (${messageOf(error).split('\n')[0]})${cure}`,
      { cause: error },
    );
  }
}
