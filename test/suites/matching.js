import assert from 'node:assert/strict';
import fc from 'fast-check';
import { ANY_SOURCE, waitAll } from 'tsmpi';
import { NOTHING, assertBytes, pattern, range } from '../harness/data.js';
import { predict, scripts } from '../harness/matching-model.js';

const SEED = Number(process.env.TEST_SEED ?? 20_260_101);
const RUNS = Number(process.env.TEST_RUNS ?? 60);

/**
 * Rank 0 receives. It lets each sender go in turn, so that messages arrive in the script's order.
 */
function perform(control, contexts, steps) {
  const pending = new Map();
  for (const step of steps) {
    const comm = contexts[step.context];
    if (step.kind === 'send') {
      if (control.rank === 0) control.send(NOTHING, step.source, { tag: 1 });
      if (control.rank === step.source) {
        control.recv(NOTHING, 0, { tag: 1 });
        pending.set(
          step,
          comm.isend(pattern(step.bytes, step.id), 0, { tag: step.tag, mode: step.mode }),
        );
        control.send(NOTHING, 0, { tag: 2 });
      }
      if (control.rank === 0) control.recv(NOTHING, step.source, { tag: 2 });
    } else if (control.rank > 0) {
      continue;
    } else if (step.kind === 'receive') {
      step.into = new Uint8Array(70_000);
      pending.set(step, comm.irecv(step.into, step.source, { tag: step.tag }));
    } else if (step.kind === 'probe') {
      const { source, tag, bytes } = step.message ?? {};
      assert.deepEqual(
        comm.iprobe(step.source, { tag: step.tag }),
        step.message && { source, tag, bytes },
      );
    } else if (step.target) {
      assert.equal(pending.get(step.target).cancel(), step.succeeds);
    }
  }

  for (const [{ kind, message, into }, request] of pending) {
    const status = request.wait();
    if (kind !== 'receive' || !message) continue;
    assert.deepEqual(status, { source: message.source, tag: message.tag, count: message.bytes });
    assertBytes(into.subarray(0, message.bytes), pattern(message.bytes, message.id));
  }
}

export const cases = {
  'random scripts of sends, receives, probes and cancels match as a plain model does'(comm) {
    const contexts = [comm.dup(), comm.dup()];
    fc.sample(scripts(range(comm.size)), { seed: SEED, numRuns: RUNS }).forEach((script, run) => {
      try {
        perform(comm, contexts, predict(script));
      } catch (error) {
        throw new Error(`seed ${SEED}, run ${run}: ${JSON.stringify(script)}`, { cause: error });
      }
    });
  },

  "under a flood from every rank, none of one sender's messages overtakes another"(comm) {
    const message = fc.record({
      bytes: fc.constantFrom(0, 8, 90, 5000, 32_768, 70_000, 150_000),
      mode: fc.constantFrom('standard', 'sync'),
    });
    const floods = range(comm.size).map((rank) =>
      fc.sample(message, { seed: SEED + rank, numRuns: 2 * RUNS }),
    );
    const sends = floods[comm.rank].map(({ bytes, mode }, tag) =>
      comm.isend(pattern(bytes, tag), 0, { tag, mode }),
    );
    const seen = range(comm.size).fill(0);
    const into = new Uint8Array(150_000);
    for (let left = comm.rank === 0 ? floods.flat().length : 0; left > 0; left--) {
      const { source, tag, count } = comm.recv(into, ANY_SOURCE);
      assert.equal(tag, seen[source]++, `seed ${SEED}`);
      assertBytes(into.subarray(0, count), pattern(floods[source][tag].bytes, tag));
    }
    waitAll(sends);
  },
};
