/**
 * The entry point of each process that `tsmpi run --threads` starts. Its arguments are the
 * launcher's process id, a `ProcessInit`, and the program's arguments.
 */
import { endWithParent } from '@tsmpi/core/rank-process';
import { restoreUserSignal } from '../rank/load.ts';
import type { ProcessInit } from '../run/job-options.ts';
import { hostThreads } from './host.ts';

const [launcherPid, initJson, ...args] = process.argv.slice(2);
endWithParent(Number(launcherPid));
restoreUserSignal();
const { program, threads = [], options } = JSON.parse(initJson) as ProcessInit;
await hostThreads({ ...program, args }, threads, options);
