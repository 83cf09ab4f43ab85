/** The program of a worker that the pool has spawned. Its argument is the URL of the tasks' module. */
import type { Communicator } from '@tsmpi/core';
import { init } from '@tsmpi/defaults';
import { serve } from './serve.ts';

await serve(init().parent as Communicator, process.argv[2]);
