/** Copies the sources of each addon into its package, for machines on which the shipped binary does not load. */
import { cpSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';

/** Each package's parts in `native/targets`. */
const PARTS: Readonly<Record<string, readonly string[]>> = {
  pml: ['pml'],
  'btl-shm': ['rdma', 'btl-shm'],
  'btl-tcp': ['net', 'rdma', 'btl-tcp'],
  'btl-verbs': ['net', 'btl-verbs'],
  'btl-ofi': ['net', 'btl-ofi'],
  testing: ['testing'],
};
const INCLUDE_FOLDERS = ['native', 'native/include', 'build/generated'];
const NODE_HEADERS = {
  'node-api-headers/include': [
    'js_native_api.h',
    'js_native_api_types.h',
    'node_api.h',
    'node_api_types.h',
  ],
  'node-addon-api': ['napi.h', 'napi-inl.h', 'LICENSE.md'],
  'node-api-headers': ['LICENSE'],
};

/** These files, and every file that they list or include, directly or not. */
function withSources(files: readonly string[]): Set<string> {
  const found = new Set(files);
  for (const file of found) {
    const named = file.endsWith('.cmake') ? /[\w/]+\.cpp/g : /(?<=^#include ")[^"]+/gm;
    for (const name of readFileSync(file, 'utf8').match(named) ?? []) {
      const path = INCLUDE_FOLDERS.map((folder) => join(folder, name)).find(existsSync);
      if (path === undefined) throw new Error(`${file} names ${name}, which is not there.`);
      found.add(path);
    }
  }
  return found;
}

for (const [name, parts] of Object.entries(PARTS)) {
  const target = join('packages', name, 'build/source');
  rmSync(target, { recursive: true, force: true });
  const sources = withSources([
    ...parts.map((part) => `native/targets/${part}.cmake`),
    'native/binding/cxx_runtime.cpp',
  ]);
  for (const file of ['CMakeLists.txt', 'native/CMakeLists.txt', ...sources])
    cpSync(file, join(target, file));
  for (const [folder, files] of Object.entries(NODE_HEADERS))
    for (const file of files)
      cpSync(join('node_modules', folder, file), join(target, 'node', file));
  cpSync('tools/shipped/build.js', join(target, 'build.js'));
}
