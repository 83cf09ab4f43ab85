/**
 * The entry point of each process that `tsmpi run` starts. Its arguments are the launcher's process
 * id, the job's options as JSON, and the program's arguments.
 */
import { endWithParent } from '@tsmpi/core/rank-process';
import type { JobOptions } from '../run/job.ts';
import { reportUsageError } from '../usage-error.ts';
import { runProgram } from './load.ts';

const [launcherPid, optionsJson, ...args] = process.argv.slice(2);
endWithParent(Number(launcherPid));
runProgram({ ...(JSON.parse(optionsJson) as JobOptions).program, args }).catch(reportUsageError);
