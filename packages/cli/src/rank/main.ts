/**
 * The entry of each process that `tsmpi run` starts. Its arguments are the launcher, the
 * program, and the program's own.
 */
import { endWithParent } from '@tsmpi/core/rank-process';
import type { JobOptions } from '../run/job.ts';
import { reportMistake } from '../usage-error.ts';
import { runProgram } from './load.ts';

const [launcher, order, ...args] = process.argv.slice(2);
endWithParent(Number(launcher));
runProgram({ ...(JSON.parse(order) as JobOptions).program, args }).catch(reportMistake);
