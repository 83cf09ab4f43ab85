import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, execute, project } from './command.ts';

const VITEST = join(ROOT, 'node_modules/vitest/vitest.mjs');
const OUTSIDE = Object.fromEntries(
  Object.keys(process.env).flatMap((name) =>
    name.startsWith('VITEST') ? [[name, undefined]] : [],
  ),
);

/** A project folder in which vitest is installed too. */
export function vitestProject(files, atEnd?) {
  const cwd = project({ 'package.json': '{ "type": "module" }', ...files }, atEnd);
  symlinkSync(join(ROOT, 'node_modules/vitest'), join(cwd, 'node_modules/vitest'));
  return cwd;
}

/** Runs a vitest that knows nothing of this one. */
export function vitest(flags: string[], cwd: string, starter: string[] = [process.execPath]) {
  return execute([...starter, VITEST, 'run', ...flags], { cwd, env: OUTSIDE, limitMs: 300_000 });
}
