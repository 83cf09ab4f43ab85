/** Fails if a file in `native/` includes against the order of the folders, or if headers form a cycle. */
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join, normalize } from 'node:path';

/** What each folder builds on. It may include itself, those folders, and whatever they may include. */
const BUILDS_ON: Readonly<Record<string, readonly string[]>> = {
  include: [],
  util: ['include'],
  memory: ['util'],
  core: ['memory'],
  sched: ['core'],
  pml: ['sched'],
  coll: ['pml'],
  osc: ['core'],
  engine: ['coll', 'osc', 'btl/self'],
  progress: ['core'],
  guard: ['core'],
  launch: ['util'],
  binding: ['engine', 'progress', 'guard', 'launch'],
  'btl/common': ['util'],
  'btl/self': ['btl/common'],
  'btl/shm': ['btl/common'],
  'btl/tcp': ['btl/common'],
  'btl/verbs': ['btl/common'],
  'btl/ofi': ['btl/common'],
  'binding/transports': ['binding', 'btl/shm', 'btl/tcp', 'btl/verbs', 'btl/ofi'],
  test: ['engine', 'progress', 'guard', 'btl/shm', 'btl/tcp', 'btl/verbs', 'btl/ofi'],
  fuzz: ['test'],
};
/** Only these folders may use Node-API, libuv or V8. */
const KNOW_NODE = ['binding', 'binding/transports'];
const NODE_HEADER = /^(napi|node_api|js_native_api|node|uv|v8)\b/;

const ROOT = 'native';
const problems: string[] = [];

function folderOf(file: string): string | undefined {
  return Object.keys(BUILDS_ON).findLast((folder) => file.startsWith(`${folder}/`));
}

function allowedFrom(folder: string): string[] {
  return [folder, ...BUILDS_ON[folder].flatMap(allowedFrom)];
}

/** Checks one file's includes, and returns those that are files of `native/`. */
function checkFile(file: string): string[] {
  const folder = folderOf(file);
  if (folder === undefined) {
    problems.push(`${file} is in a folder that BUILDS_ON in tools/check-includes.ts does not list`);
    return [];
  }
  const text = readFileSync(join(ROOT, file), 'utf8');
  return [...text.matchAll(/^\s*#\s*include\s*["<]([^">]+)/gm)].flatMap(([, name]) => {
    const target = [dirname(file), '.', 'include']
      .map((base) => normalize(join(base, name)))
      .find((path) => /\.\w+$/.test(path) && existsSync(join(ROOT, path)));
    if (target === undefined) {
      if (NODE_HEADER.test(name) && !KNOW_NODE.includes(folder))
        problems.push(`${file} includes ${name}, but only binding/ may use Node`);
      return [];
    }
    if (!allowedFrom(folder).includes(folderOf(target) ?? ''))
      problems.push(`${file} includes ${target}, but ${folder}/ does not build on that folder`);
    return target;
  });
}

const files = readdirSync(ROOT, { recursive: true, encoding: 'utf8' });
const includes = new Map(
  files.filter((file) => /\.[ch](pp)?$/.test(file)).map((file) => [file, checkFile(file)]),
);

const finished = new Set<string>();
function findCycles(file: string, path: readonly string[]): void {
  if (path.includes(file)) {
    problems.push(`a cycle: ${[...path.slice(path.indexOf(file)), file].join(' → ')}`);
  } else if (!finished.has(file)) {
    for (const target of includes.get(file) ?? []) findCycles(target, [...path, file]);
    finished.add(file);
  }
}
for (const file of includes.keys()) findCycles(file, []);

for (const problem of problems) console.error(`${ROOT}: ${problem}`);
if (problems.length > 0) process.exitCode = 1;
