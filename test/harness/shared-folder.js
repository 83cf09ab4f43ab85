import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Makes each case of a suite take a folder that all ranks have, after its communicator. */
export function withFolders(cases) {
  const wrap = (body) => async (comm, mpi) => {
    const own = comm.rank === 0 ? mkdtempSync(join(tmpdir(), 'tsmpi-test-')) : undefined;
    try {
      await body(comm, comm.objects.bcast(own, 0), mpi);
      comm.barrier();
    } finally {
      if (own) rmSync(own, { recursive: true });
    }
  };
  return Object.fromEntries(Object.entries(cases).map(([name, body]) => [name, wrap(body)]));
}
