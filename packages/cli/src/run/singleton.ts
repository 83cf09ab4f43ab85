/**
 * The launcher that a program under plain `node` starts when it first spawns. That program is rank 0 of the job.
 * The argument is its process id.
 */
import { Socket } from 'node:net';
import { endWithParent } from '@tsmpi/core/rank-process';
import { nodeOptionsVariable } from '../node-flags.ts';
import { serveSingleton } from './job.ts';
import { PMI_DESCRIPTOR } from './rank-processes.ts';

endWithParent(Number(process.argv[2]));
process.env.NODE_OPTIONS = process.env.TSMPI_NODE_OPTIONS ?? '';
delete process.env.TSMPI_NODE_OPTIONS;
await serveSingleton(new Socket({ fd: PMI_DESCRIPTOR }), {
  applications: [],
  processes: [{ host: 'localhost', application: 0, firstRank: 0, ranks: 1 }],
  hasThreads: false,
  toleratesFaults: false,
  environment: nodeOptionsVariable(),
  rankOptions: { stdio: { input: 'none' } },
});
