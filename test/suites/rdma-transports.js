// What verbs and libfabric must do beyond the conformance cases, called in place of an engine.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { openComponent } from '@tsmpi/testing';
import { computeFor, computeUntil } from '../harness/away.js';
import { inUse, params } from './transport.js';

const OK = 0;
const HEADER = new Uint8Array(32);

/** Opens the job's transport anew. Ranks 0 and 1 get an endpoint to each other, and use it once. */
function openPair(comm, mpi) {
  const module = openComponent(inUse(mpi), { ...params, gatherTime: 100_000 }, mpi.job);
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
  const send = (fragment) => {
    const isTaken = () => driver.send(endpoint, fragment) === OK;
    if (!isTaken()) until('room to send', isTaken);
  };
  if (comm.rank < 2) {
    const rank = 1 - comm.rank;
    const path = module.reach({ rank, card: cards[rank], sameHost: true });
    endpoint = driver.connect(path.rails[0].address);
    send(HEADER);
    until('a fragment', () => events.length > 0);
  }
  const barrier = comm.ibarrier();
  until('the other ranks', () => barrier.test());
  events.length = 0;
  // From here on, a rank polls the transport only where a case says so.
  comm.barrier();
  const shutDown = () => until('the shutdown', () => driver.shutdown() === OK);
  return { driver, endpoint, events, until, send, shutDown };
}

export const cases = {
  // The engine goes on granting credit while a transport shuts down.
  'a shutdown waits for the fragments before it, and for none after it'(comm, mpi) {
    const { driver, endpoint, events, until, send, shutDown } = openPair(comm, mpi);
    const count = 20;
    if (comm.rank === 0) {
      for (let sent = 0; sent < count; sent++) send(HEADER);
      driver.shutdown();
      // The disconnect gets a lead over fragments that are held back.
      computeFor(20);
      driver.send(endpoint, HEADER);
      shutDown();
    }
    comm.barrier();
    if (comm.rank === 1) {
      until('the endpoint to close', () => events.at(-1)?.kind === 'closed');
      assert.equal(events.pop().detail, null);
      assert.ok(events.length >= count, `${events.length} of ${count} fragments have arrived`);
    }
    shutDown();
  },

  // A provider and the transport's thread would each buffer without a limit.
  'a rank that does not poll is sent no more than its credit'(comm, mpi) {
    const { driver, endpoint, events, until, shutDown } = openPair(comm, mpi);
    const fragment = new Uint8Array(8192);
    const most = (1 << 20) / fragment.length;
    let count = 0;
    if (comm.rank === 0) {
      let sentAt = performance.now();
      until('the credit to run out', () => {
        for (; count <= most && driver.send(endpoint, fragment) === OK; count++)
          sentAt = performance.now();
        return performance.now() - sentAt > 100;
      });
      assert.ok(count <= most, 'more than 1 MiB was taken');
    }
    count = comm.objects.bcast(count, 0);
    if (comm.rank === 1) until('the fragments', () => events.length >= count);
    shutDown();
  },
};
