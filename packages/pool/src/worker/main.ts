/** The program of a worker that the pool has spawned. Its argument is the URL of the tasks' module. */
import type { Communicator } from '@tsmpi/core';
import { init } from '@tsmpi/defaults';
import { serve } from './serve.ts';

// No message is under way while a task runs, so a progress thread would only compete for the cores.
await serve(init({ params: { progress: 'none' } }).parent as Communicator, process.argv[2]);
