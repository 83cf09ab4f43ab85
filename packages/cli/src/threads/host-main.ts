/**
 * The entry point of each process that `tsmpi run --threads` starts. Its arguments are the
 * launcher's process id, the job's options as JSON, and the program's arguments.
 */
import { endWithParent } from '@tsmpi/core/rank-process';
import type { JobOptions } from '../run/job.ts';
import { hostThreads } from './host.ts';

const [launcherPid, optionsJson, ...args] = process.argv.slice(2);
endWithParent(Number(launcherPid));
const { program, threads = [], tagOutput } = JSON.parse(optionsJson) as JobOptions;
await hostThreads({ ...program, args }, threads, tagOutput);
