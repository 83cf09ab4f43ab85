import { expect, test } from 'vitest';
import { discoverJob } from './discover-job.ts';
import { layOut } from './host-map.ts';
import { splitValue, MAX_VALUE_CHARACTERS } from './launch/pmi-client.ts';

const AT_FENCE = new Error('it waits at a fence');

/**
 * Runs `discoverJob` for every rank in one thread. A rank that comes to a new fence stops, and runs
 * again from its start once all have come. Returns the results, and the most calls to PMI-1 that a rank makes.
 */
function simulate(localities) {
  const store = new Map();
  const parts = (value) => splitValue(value, MAX_VALUE_CHARACTERS).length;
  for (let passed = 0; ; passed++) {
    const written = new Map();
    let mostCalls = 0;
    const results = localities.map((own, rank) => {
      let [fences, calls] = [0, 0];
      const launcher = {
        rank,
        size: localities.length,
        put(key, value) {
          calls += parts(value);
          written.set(`${rank} ${key}`, value);
        },
        get(owner, key) {
          calls += parts(store.get(`${owner} ${key}`));
          return store.get(`${owner} ${key}`);
        },
        fence() {
          calls++;
          if (fences++ === passed) throw AT_FENCE;
        },
      };
      try {
        const { job, map } = discoverJob(launcher, own);
        mostCalls = Math.max(mostCalls, calls);
        return { job, map: rank === localities.length - 1 && map };
      } catch (error) {
        if (error !== AT_FENCE) throw error;
      }
    });
    if (results.every(Boolean)) return { results, mostCalls };
    expect(results.some(Boolean)).toBe(false);
    for (const [key, value] of written) store.set(key, value);
  }
}

function cluster(size, hostOf, coresOf = (_rank) => '0-63') {
  return Array.from({ length: size }, (_, rank) => ({
    machine: `${hostOf(rank)}`.padStart(36, 'f'),
    container: `node${hostOf(rank)}/4026531840/4026531836/4026531837/1000`,
    network: '4026531840',
    cores: coresOf(rank),
    processor: (rank * 37 + (rank >> 3)) % 64,
    quota: hostOf(rank) === 1 ? 4 : undefined,
  }));
}

test.each([1, 2, 16, 17, 33, 129, 256, 257])('each of %i ranks learns its place', (size) => {
  for (const all of [
    cluster(size, (rank) => rank >> 4),
    cluster(
      size,
      (rank) => rank % 7,
      (rank) => `${rank % 5}`,
    ),
  ]) {
    const { jobs, map } = layOut(all);
    const { results } = simulate(all);
    expect(results.map(({ job }) => job)).toEqual(jobs);
    expect(results.at(-1).map).toEqual(map);
  }
});

test('no rank makes a call for each of 1,024 ranks', () => {
  const { mostCalls } = simulate(cluster(1024, (rank) => rank >> 6));
  expect(mostCalls).toBeLessThan(1024 / 16);
});
