// Runs on every rank: each case of the named suites, on a communicator of its own.
import { init } from 'tsmpi';
import { Skipped } from './skip.js';

const mpi = init();
for (const suite of process.argv.slice(2)) {
  const { cases } = await import(`../suites/${suite}.js`);
  for (const [name, body] of Object.entries(cases)) {
    const comm = mpi.world.dup();
    let report = `passed: ${suite}: ${name}`;
    try {
      await body(comm, mpi);
    } catch (error) {
      if (!(error instanceof Skipped)) throw error;
      report = `skipped: ${suite}: ${name}: ${error.message}`;
    }
    mpi.world.barrier();
    comm.free();
    if (mpi.world.rank === 0) console.log(report);
  }
}
