/** Runs one test as a job, and turns the job's failure into the test's. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { serialize } from 'node:v8';
import { isMainThread } from 'node:worker_threads';
import { ASSIGNMENT_VARIABLE } from './protocol.ts';
import type { Assignment, Failure } from './protocol.ts';

/** The value of one of the flags of the outer vitest, which is this process or its parent. */
function vitestFlag(...names: string[]): string | undefined {
  const words = readFileSync(
    `/proc/${isMainThread ? process.ppid : process.pid}/cmdline`,
    'utf8',
  ).split('\0');
  const separate = words.flatMap((word) => /^(-[\w-]+)=(.*)$/s.exec(word)?.slice(1) ?? word);
  const index = separate.findLastIndex((word) => names.includes(word));
  return index < 0 ? undefined : separate.at(index + 1);
}

/** `inject` gives one of these by its name. Vitest has no public way to list them. */
function providedValues(): object {
  return (
    (globalThis as { __vitest_worker__?: { providedContext?: object } }).__vitest_worker__
      ?.providedContext ?? {}
  );
}

function errorOf({ rank, error }: Failure, ranks: number): Error {
  const message = `rank ${rank} of ${ranks}: ${error.message}`;
  const stack = error.stacks?.map(
    ({ method, file, line, column }) =>
      `\n    at ${method || '<anonymous>'} (${file}:${line}:${column})`,
  );
  const { name = 'Error', diff, code } = error as Failure['error'] & { code?: string };
  return Object.assign(
    new Error(message),
    { name, rank, stack: `${name}: ${message}${stack?.join('') ?? ''}` },
    diff && { diff },
    code && { code },
  );
}

export interface TestJob {
  readonly ranks: number;
  /** For `tsmpi run`. */
  readonly flags: readonly string[];
  readonly test: Pick<Assignment, 'file' | 'names' | 'position' | 'project'>;
  readonly signal: AbortSignal;
}

export async function runTestJob({ ranks, flags, test, signal }: TestJob): Promise<void> {
  const home = dirname(createRequire(import.meta.url).resolve('tsmpi/package.json'));
  const folder = mkdtempSync(join(tmpdir(), 'tsmpi-vitest-'));
  const failurePath = join(folder, 'failure.json');
  const assignment: Assignment = {
    ...test,
    root: vitestFlag('--root', '-r'),
    config: vitestFlag('--config', '-c'),
    providedPath: join(folder, 'provided'),
    failurePath,
  };
  const words = [
    'run',
    '--host',
    'localhost',
    '-n',
    `${ranks}`,
    '--tag-output',
    ...flags,
    join(home, 'dist/vitest/rank.js'),
  ];
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(VITEST_|SLURM_|NODE_V8_COVERAGE$)/.test(name),
  );
  try {
    writeFileSync(assignment.providedPath, serialize(providedValues()));
    const child = spawn(process.execPath, [join(home, 'bin/tsmpi.cjs'), ...words], {
      env: { ...Object.fromEntries(inherited), [ASSIGNMENT_VARIABLE]: JSON.stringify(assignment) },
      stdio: ['ignore', 'pipe', 'pipe'],
      signal,
    });
    let errors = '';
    child.stdout.setEncoding('utf8').on('data', (text: string) => console.log(text.trimEnd()));
    child.stderr.setEncoding('utf8').on('data', (text: string) => (errors += text));
    const [code] = (await once(child, 'close')) as [number | null];
    const hasFailure = existsSync(failurePath);
    if (code !== 0 && !hasFailure) throw new Error(errors.trim());
    const printed = (
      hasFailure ? errors.replace(/^tsmpi: rank \d+ exited.*\n$/m, '') : errors
    ).trimEnd();
    if (printed) console.error(printed);
    if (hasFailure) throw errorOf(JSON.parse(readFileSync(failurePath, 'utf8')) as Failure, ranks);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
