// The engine goes on answering its peers, as with credit, while a transport shuts down.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { openComponent } from '@tsmpi/testing';
import { computeUntil } from '../harness/away.js';
import { inUse, params } from './transport.js';

const [OK, AGAIN] = [0, 1];
const HEADER = new Uint8Array(32);

/** Opens the job's transport anew. Ranks 0 and 1 get an endpoint to each other, and use it once. */
function openPair(comm, mpi) {
  const module = openComponent(inUse(mpi), params, mpi.job);
  const cards = comm.objects.allgather(module.card);
  const addon = createRequire(import.meta.url)('@tsmpi/testing/addon');
  const driver = addon.createDriver(module.handles[0]);
  const events = [];
  const until = (what, done) => {
    const step = () => {
      const polled = driver.poll();
      events.push(...polled.events);
      if (!polled.worked) driver.sleep(1);
      return done();
    };
    assert.ok(computeUntil(step), `rank ${comm.rank} timed out waiting for ${what}`);
  };
  let endpoint;
  if (comm.rank < 2) {
    const rank = 1 - comm.rank;
    const path = module.reach({ rank, card: cards[rank], sameHost: true });
    endpoint = driver.connect(path.rails[0].address);
    until('room to send', () => driver.send(endpoint, HEADER) !== AGAIN);
    until('a fragment', () => events.length > 0);
  }
  const barrier = comm.ibarrier();
  until('the other ranks', () => barrier.test());
  return { driver, endpoint, events, until };
}

export const cases = {
  'a fragment that is sent during a shutdown does not hold it up'(comm, mpi) {
    const { driver, endpoint, events, until } = openPair(comm, mpi);
    const shutDown = () => until('the shutdown', () => driver.shutdown() === OK);
    // From here to the next barrier, rank 1 does not poll the transport.
    comm.barrier();
    if (comm.rank === 0) {
      driver.shutdown();
      driver.send(endpoint, HEADER);
      shutDown();
    }
    comm.barrier();
    if (comm.rank === 1) {
      until('the endpoint to close', () => events.at(-1).kind === 'closed');
      assert.equal(events.at(-1).detail, null);
    }
    shutDown();
  },
};
