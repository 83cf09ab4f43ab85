// Runs on every rank: each case of the named suites, on a communicator of its own.
import { init } from 'tsmpi';

const mpi = init();
for (const suite of process.argv.slice(2)) {
  const { cases } = await import(`../suites/${suite}.js`);
  for (const [name, body] of Object.entries(cases)) {
    const comm = mpi.world.dup();
    await body(comm, mpi);
    mpi.world.barrier();
    comm.free();
    if (mpi.world.rank === 0) console.log(`passed: ${suite}: ${name}`);
  }
}
