/**
 * The program of a test's ranks. Each runs vitest for that one test, so the test's file is loaded as
 * the project's configuration says. The test runs in a thread, which joins the job.
 */
import { readFileSync, writeFileSync } from 'node:fs';
import { deserialize } from 'node:v8';
import type { TestError } from 'vitest';
import { createVitest } from 'vitest/node';
import type { Reporter } from 'vitest/node';
import { ASSIGNMENT_VARIABLE } from './protocol.ts';
import type { Assignment, Failure } from './protocol.ts';

const { file, names, root, config, project, providedPath, failurePath } = JSON.parse(
  process.env[ASSIGNMENT_VARIABLE] ?? '',
) as Assignment;
const rank = Number(process.env.PMI_RANK);

function fail(error: TestError): never {
  try {
    writeFileSync(failurePath, JSON.stringify({ rank, error } satisfies Failure), { flag: 'wx' });
  } catch {
    // Another rank has failed first.
  }
  return process.exit(1);
}

let hasPassed = false;
const reporter: Reporter = {
  onTestCaseResult(test) {
    const result = test.result();
    if (result.state === 'failed') fail(result.errors[0]);
    hasPassed ||= result.state === 'passed';
  },
  onTestRunEnd(modules, unhandled) {
    const suites = modules.flatMap((module) => [module, ...module.children.allSuites()]);
    const [error] = [...suites.flatMap((suite) => suite.errors()), ...unhandled];
    if (error) fail(error);
    if (!hasPassed)
      fail({ message: 'the test was not found. Its name must be the same in every run.' });
  },
};

const escaped = names.map((name) => name.replace(/[^\w ]/g, '\\$&'));
const vitest = await createVitest('test', {
  root,
  config,
  project,
  testNamePattern: new RegExp(`(^| )${escaped.join(' (> )?')}$`),
  reporters: [reporter],
  watch: false,
  api: false,
  ui: false,
  cache: false,
  coverage: { enabled: false },
  update: false,
  allowOnly: true,
  // A blocked rank could not pass its output on.
  disableConsoleIntercept: true,
});
// The outer vitest has run those, and a project's own choice of pool would override an option.
for (const each of [vitest, ...vitest.projects])
  Object.assign(each.config, { globalSetup: [], pool: 'threads' });
const provided = deserialize(readFileSync(providedPath)) as object;
for (const [name, value] of Object.entries(provided)) vitest.provide(name as never, value as never);
const found = await vitest.globTestSpecifications([file]);
await vitest.runTestSpecifications(found.filter(({ moduleId }) => moduleId === file).slice(0, 1));
await vitest.close();
process.exit(0);
