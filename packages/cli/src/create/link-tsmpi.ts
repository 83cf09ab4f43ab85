/** Satisfies a new package's peer dependency with a tsmpi that no registry need have. */
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

function readJson<Content>(path: string): Content {
  return JSON.parse(readFileSync(path, 'utf8')) as Content;
}

/** Whether npm has installed this tsmpi from a registry, as opposed to git, a file or a clone. */
export function isFromRegistry(root: string): boolean {
  const record = join(root, '../.package-lock.json');
  if (!existsSync(record)) return false;
  const { packages } = readJson<{ packages?: Record<string, { resolved?: string }> }>(record);
  return /^https?:.*\/-\/tsmpi-/.test(packages?.['node_modules/tsmpi']?.resolved ?? '');
}

/**
 * Makes a `node_modules/tsmpi` that npm takes as installed, and whose contents are links. If the folder
 * itself were a link, npm would run its scripts, and would write its path into the lock file.
 */
export function linkTsmpi(root: string, folder: string): void {
  const modules = join(folder, 'node_modules');
  const { name, version, type, exports, bin } = readJson<Record<string, unknown>>(
    join(root, 'package.json'),
  );
  for (const part of ['tsmpi', '.bin']) mkdirSync(join(modules, part), { recursive: true });
  writeFileSync(
    join(modules, 'tsmpi/package.json'),
    JSON.stringify({ name, version, type, exports, bin }),
  );
  for (const part of ['bin', 'dist', 'docs'])
    symlinkSync(join(root, part), join(modules, 'tsmpi', part));
  symlinkSync('../tsmpi/bin/tsmpi.cjs', join(modules, '.bin/tsmpi'));
}
