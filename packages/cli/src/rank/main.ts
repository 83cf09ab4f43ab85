/**
 * The entry point of each process that `tsmpi run` starts. Its arguments are the launcher's process
 * id, a `ProcessInit`, and the program's arguments.
 */
import { endWithParent } from '@tsmpi/core/rank-process';
import type { ProcessInit } from '../run/job-options.ts';
import { refuseToStart, restoreUserSignal, runProgram } from './load.ts';

const [launcherPid, initJson, ...args] = process.argv.slice(2);
endWithParent(Number(launcherPid));
restoreUserSignal();
const { program, options } = JSON.parse(initJson) as ProcessInit;
runProgram({ ...program, args }, Number(process.env.PMI_RANK), options).catch(refuseToStart);
