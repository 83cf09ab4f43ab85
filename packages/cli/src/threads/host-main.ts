/**
 * The entry of each process that `tsmpi run --threads` starts. Its arguments are the launcher, the
 * program, and the program's own.
 */
import { endWithParent } from '@tsmpi/core/rank-process';
import type { JobOptions } from '../run/job.ts';
import { hostThreads } from './host.ts';

const [launcher, order, ...args] = process.argv.slice(2);
endWithParent(Number(launcher));
const { program, threads = [], tagOutput } = JSON.parse(order) as JobOptions;
await hostThreads({ ...program, args }, threads, tagOutput);
