import { MpiError, init } from 'tsmpi';
import type { InitOptions, Mpi } from 'tsmpi';
import { joinFromThread } from '@tsmpi/cli/internal/join';
import { test } from 'vitest';
import type { RunnerTestCase, TestContext } from 'vitest';
import { runTestJob } from './job.ts';
import { ASSIGNMENT_VARIABLE } from './protocol.ts';
import type { Assignment } from './protocol.ts';

const DEFAULT_TIMEOUT_MS = 60_000;
/** The job's own time limit comes first, since it reports where each rank waits. */
const REPORT_MS = 10_000;
const OPTIONS = ['ranks', 'params', 'check', 'timeoutMs', 'skip', 'only'];

export interface MpiTestOptions {
  /** The size of the job. With a list, there is a test for each size. */
  readonly ranks: number | readonly number[];
  /** Parameters, as `init` takes them. */
  readonly params?: InitOptions['params'];
  /** Runs the job as `tsmpi run --check` does. */
  readonly check?: boolean;
  /** The job's time limit, which includes starting it. The default is a minute. */
  readonly timeoutMs?: number;
  /** Skips the test, as in vitest. */
  readonly skip?: boolean;
  /** Runs only the tests that have this option, as in vitest. */
  readonly only?: boolean;
}

export type MpiTestBody = (mpi: Mpi, context: TestContext) => unknown;

function refuse(problem: string): never {
  throw new MpiError('ERR_MPI_ARG', `mpiTest: ${problem}`);
}

function namesOf(task: RunnerTestCase): string[] {
  const names = [task.name];
  for (let suite = task.suite; suite; suite = suite.suite) names.unshift(suite.name);
  return names;
}

/** A test's position in its file. The start of its id differs with the project's root. */
function positionOf({ id, file }: RunnerTestCase): string {
  return id.slice(file.id.length);
}

async function runAsRank(
  assignment: Assignment,
  params: InitOptions['params'],
  body: MpiTestBody,
  context: TestContext,
): Promise<void> {
  if (positionOf(context.task) !== assignment.position) context.skip();
  joinFromThread();
  const mpi = init({ params });
  // After a failure, finalizing could block.
  context.onTestFinished(({ task }) => void (task.result?.errors?.length || mpi.finalize()));
  await body(mpi, context);
}

/**
 * Defines a test whose body runs on every rank of a job of its own. The body can use `expect`, and
 * anything else in its file. The test fails with the error of the first rank that fails, or with the
 * report of a deadlock.
 */
export function mpiTest(
  name: string,
  options: number | readonly number[] | MpiTestOptions,
  body: MpiTestBody,
): void {
  const given = (
    typeof options === 'object' && !Array.isArray(options) ? options : { ranks: options }
  ) as MpiTestOptions;
  const { ranks, params, check, timeoutMs = DEFAULT_TIMEOUT_MS, skip, only } = given;
  const sizes = [ranks].flat();
  for (const key in given)
    if (!OPTIONS.includes(key))
      refuse(`there is no option "${key}". Choose from: ${OPTIONS.join(', ')}.`);
  if (
    sizes.length === 0 ||
    !sizes.every((size) => Number.isInteger(size) && size >= 1) ||
    typeof body !== 'function'
  )
    refuse(
      "it takes a name, a number of ranks and a function, as in mpiTest('sums', 4, ({ world }) => {}).",
    );
  if (!(timeoutMs > 0)) refuse('timeoutMs must be a number above 0.');

  const assigned = process.env[ASSIGNMENT_VARIABLE];
  for (const size of sizes) {
    const title =
      typeof ranks === 'number' ? name : `${name} (${size} ${size === 1 ? 'rank' : 'ranks'})`;
    test(
      title,
      { skip, only, timeout: timeoutMs + REPORT_MS, ...(assigned && { retry: 0, repeats: 0 }) },
      (context) => {
        if (assigned) return runAsRank(JSON.parse(assigned) as Assignment, params, body, context);
        const { task, signal } = context;
        const { filepath: file, projectName: project } = task.file;
        return runTestJob({
          ranks: size,
          flags: [`--timeout=${timeoutMs}ms`, ...(check ? ['--check'] : [])],
          test: {
            file,
            names: namesOf(task),
            position: positionOf(task),
            project: project || undefined,
          },
          signal,
        });
      },
    );
  }
}
