/** What a test passes to its ranks, and what they pass back. */
import type { TestError } from 'vitest';

/** Holds an `Assignment` as JSON, in the environment of a test's ranks. */
export const ASSIGNMENT_VARIABLE = 'TSMPI_VITEST';

/** The one test that a job runs. */
export interface Assignment {
  readonly file: string;
  /** The names of its suites, and its own. */
  readonly names: readonly string[];
  /** Tells it from other tests with those names. */
  readonly position: string;
  /** The flags with which the outer vitest has found its configuration. */
  readonly root?: string;
  readonly config?: string;
  readonly project?: string;
  /** A file with what the outer vitest's `globalSetup` has provided, serialized by V8. */
  readonly providedPath: string;
  /** The first rank that fails creates this file, with a `Failure` in it. */
  readonly failurePath: string;
}

export interface Failure {
  readonly rank: number;
  readonly error: TestError;
}
