/**
 * The entry of each process that `tsmpi run` starts. Its arguments are the launcher and the
 * program.
 */
import { endWithParent } from '@tsmpi/core/rank-process';
import type { Program } from '../program.ts';
import { runProgram } from './load.ts';

const [launcher, program] = process.argv.slice(2);
endWithParent(Number(launcher));
await runProgram({ ...(JSON.parse(program) as Program), args: process.argv.slice(4) });
