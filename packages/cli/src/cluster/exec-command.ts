/** The command line on which an installed launcher runs `tsmpi exec` on the hosts. */
import { realpathSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { LAUNCHER_VARIABLE } from '@tsmpi/core/internal';
import { COMMAND_LINE_VARIABLE } from '@tsmpi/core/rank-process';
import type { Application } from '../application.ts';
import { flagsFor } from '../rank-options.ts';
import type { JobOptions } from '../run/job-options.ts';
import { processOf } from '../run/job-options.ts';
import type { Allocation } from './allocation.ts';
import { invokeLauncher } from './launchers.ts';
import type { Invocation } from './launchers.ts';
import { shellCommand } from './shell.ts';

/** Whether the launcher labels the lines. It then also labels what Node prints as a rank fails. */
function launcherTags({ hasThreads, rankOptions: { stdio } }: JobOptions): boolean {
  return stdio.tags === true && !hasThreads && stdio.folder === undefined;
}

function execWords(
  job: JobOptions,
  { terminatesByAlarm }: Invocation,
  { executable, nodeFlags, program }: Application,
): string[] {
  const { hasThreads, processes, environment, rankOptions } = job;
  const threads = processes.map(({ ranks }) => ranks);
  const parameters = JSON.parse(environment[COMMAND_LINE_VARIABLE] ?? '{}') as Record<
    string,
    string
  >;
  const { tags, input } = rankOptions.stdio;
  const stdio = {
    ...rankOptions.stdio,
    tags: tags && !launcherTags(job),
    input: hasThreads ? input : 0,
  };
  return [
    ...[executable, ...nodeFlags, realpathSync(process.argv[1]), 'exec'],
    ...(hasThreads
      ? [`--threads-per-process=${new Set(threads).size > 1 ? threads.join() : threads[0]}`]
      : []),
    ...(terminatesByAlarm ? ['--terminate-on-alarm'] : []),
    ...flagsFor({ ...rankOptions, stdio }),
    // One argument each, because mpirun takes a separate --mca as its own flag wherever it appears.
    ...Object.entries(parameters).map(([name, value]) => `--mca=${name}=${value}`),
    ...program.components.flatMap((url) => ['--component', fileURLToPath(url)]),
    program.path,
    ...program.args,
  ];
}

/**
 * A shell script that starts the application of the process that runs it. The launchers' own ways to
 * run several programs differ, and each would take some arguments for its own.
 */
function dispatchScript(job: JobOptions, invocation: Invocation): string {
  const branches = job.applications.map((application, index) => {
    const { folder, environment } = application;
    const last = job.processes.findLastIndex((each) => each.application === index);
    const variables = Object.entries(environment).map(([name, value]) => `${name}=${value}`);
    const start = shellCommand([
      'exec',
      ...(variables.length > 0 ? ['env', ...variables] : []),
      ...execWords(job, invocation, application),
    ]);
    return `[ \${PMI_RANK:-\${PMIX_RANK:-0}} -le ${last} ]; then ${folder ? `${shellCommand(['cd', folder])} && ` : ''}${start}`;
  });
  return `if ${branches.join('; elif ')}; fi`;
}

export function execCommand(
  job: JobOptions,
  allocation: Allocation | undefined,
  launcher?: string,
): Invocation {
  const { applications, processes, environment, graceMs } = job;
  const inherited = Object.keys(process.env).filter(
    (name) => /^TSMPI_|^NODE_OPTIONS$/.test(name) && !LAUNCHER_VARIABLE.test(name),
  );
  const variables = [...new Set([...inherited, ...Object.keys(environment)])].filter(
    (name) => name !== COMMAND_LINE_VARIABLE,
  );
  const { input } = job.rankOptions.stdio;
  const invocation = invokeLauncher(
    {
      hosts: processes.map(({ host }) => host),
      variables,
      tagOutput: launcherTags(job),
      toleratesFaults: job.toleratesFaults,
      input: typeof input === 'number' ? processOf(job, input) : input,
      graceMs,
      allocation,
    },
    launcher,
  );
  const [first] = applications;
  const isPlain =
    applications.length === 1 &&
    first.folder === undefined &&
    Object.keys(first.environment).length === 0 &&
    !first.program.args.some((word) => /^(:|--?g?mca)$/.test(word));
  return {
    ...invocation,
    words: [
      ...invocation.words,
      ...(isPlain
        ? execWords(job, invocation, first)
        : ['/bin/sh', '-c', dispatchScript(job, invocation)]),
    ],
  };
}
