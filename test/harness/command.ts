import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const TSMPI = [process.execPath, join(ROOT, 'bin/tsmpi.cjs')];

export interface Options {
  cwd?: string;
  env?: Record<string, string | undefined>;
  input?: string;
  limitMs?: number;
}

export interface Result {
  code: number | null;
  stdout: string;
  stderr: string;
  /** The lines of standard output, sorted. */
  lines: string[];
}

/** Starts a command. At its time limit it gets SIGTERM and then SIGKILL, and `result` rejects. */
export function start([command, ...words]: string[], options: Options = {}) {
  const { cwd = ROOT, env, input = '', limitMs = 120_000 } = options;
  const child = spawn(command, words, {
    cwd,
    env: { ...process.env, FORCE_COLOR: undefined, NO_COLOR: '1', ...env },
  });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  child.stdin.on('error', () => {}).end(input);

  const result = new Promise<Result>((resolve, reject) => {
    let late = false;
    const timers = (['SIGTERM', 'SIGKILL'] as const).map((signal, index) =>
      setTimeout(() => (late = child.kill(signal) || true), limitMs + 3000 * index),
    );
    child.on('error', reject).on('close', (code) => {
      timers.forEach(clearTimeout);
      if (late)
        reject(new Error(`${command} passed its time limit:\n${output.stdout}${output.stderr}`));
      resolve({ code, ...output, lines: output.stdout.split('\n').filter(Boolean).sort() });
    });
  });
  return { child, output, result };
}

export function execute(words: string[], options?: Options) {
  return start(words, options).result;
}

/**
 * Runs the real `tsmpi` command. Pass the arguments as one string, or as an array if any has a
 * space.
 */
export function tsmpi(words: string | string[], options?: Options) {
  return execute([...TSMPI, ...(typeof words === 'string' ? words.split(' ') : words)], options);
}

/**
 * Makes a project folder with these files and with tsmpi installed. It is removed when the test
 * ends.
 */
export function project(files: Record<string, string | Buffer>, atEnd = onTestFinished) {
  const folder = mkdtempSync(join(tmpdir(), 'tsmpi-test-'));
  atEnd(() => rmSync(folder, { recursive: true }));
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/tsmpi'));
  symlinkSync(join(ROOT, 'node_modules/@tsmpi'), join(folder, 'node_modules/@tsmpi'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** The source of a program whose body can use `tsmpi`, `mpi` and `world`. */
export function program(body: string) {
  return `import * as tsmpi from 'tsmpi'; const mpi = tsmpi.init(); const { world } = mpi;\n${body}`;
}

/** Runs a program's body on some ranks. */
export function job(ranks: number, body: string, flags: string[] = [], options?: Options) {
  const cwd = project({ 'app.mjs': program(body) });
  return tsmpi(['run', '-n', `${ranks}`, ...flags, 'app.mjs'], { cwd, ...options });
}
