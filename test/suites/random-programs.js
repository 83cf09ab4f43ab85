// A seeded program of every kind of call, with every byte checked. TEST_SEED and TEST_RUNS vary it.
//
// All ranks draw the same list of operations from `common`, and each does its part in that order, so
// the program cannot deadlock. From `own`, each rank draws its memory, its forms of call, and when and
// how it completes its requests.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { testAll, waitAll, waitAny, waitSome } from 'tsmpi';
import { pause, seeded } from '../harness/data.js';
import { Buffers } from '../harness/random-buffers.js';
import { collectives } from '../harness/random-collectives.js';
import { messages } from '../harness/random-messages.js';

const SEED = Number(process.env.TEST_SEED ?? 1);
const STEPS = Number(process.env.TEST_RUNS ?? 2500);
const OPERATIONS = Object.entries({ ...messages, ...collectives });

/** Each returns the results of the requests. */
const COMPLETIONS = [
  (requests) => waitAll(requests),
  (requests) => Promise.all(requests),
  (requests) =>
    requests
      .toReversed()
      .map((request) => request.wait())
      .reverse(),
  (requests) => {
    while (!requests.every((request) => request.test()));
    return requests.map((request) => request.wait());
  },
  (requests) => {
    const results = [];
    for (let next; (next = waitAny(requests));) results[next.index] = next.result;
    return results;
  },
  (requests) => {
    const results = [];
    for (let some; (some = waitSome(requests)).length > 0;)
      for (const { index, result } of some) results[index] = result;
    return results;
  },
  (requests) => {
    for (;;) if (testAll(requests)) return testAll(requests);
  },
];

export const cases = {
  async 'every call of a random program gives the right bytes'(first, mpi) {
    setFlagsFromString('--expose-gc');
    const collect = runInNewContext('gc');
    const comms = [first, first.dup(), first.split(0, -first.rank)];
    const [common, own] = [seeded(SEED), seeded(1000 * SEED + first.rank)];
    const buffers = new Buffers(mpi, own);
    const pending = [];
    const later = (request, check) => void pending.push({ request, check });
    const complete = async (entries) => {
      const results = await COMPLETIONS[own(COMPLETIONS.length)](entries.map((one) => one.request));
      entries.forEach(({ check }, index) => check(results[index]));
    };

    for (let step = 1; step <= STEPS; step++) {
      const [name, operation] = OPERATIONS[common(OPERATIONS.length)];
      const what = `${name} in step ${step} of seed ${SEED}`;
      operation({ comm: comms[common(comms.length)], common, own, step, buffers, later, what });
      if (own(40) === 0) collect({ type: own(10) ? 'minor' : 'major' });
      if (own(100) === 0) pause(own(6));
      if (own(3) === 0) await complete(pending.splice(own(2) * own(pending.length + 1)));
    }
    await complete(pending);
  },
};
