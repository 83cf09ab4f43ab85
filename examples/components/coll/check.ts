// The conformance test. Run it with: tsmpi run -n 2 check.ts
import assert from 'node:assert/strict';
import { init } from 'tsmpi';
import { checkAlgorithm } from 'tsmpi/testing';
import component from './src/index.ts';

const mpi = init({ components: [component] });
if (mpi.world.rank === 0) checkAlgorithm(component);

const ranks = mpi.world.allgather(Int32Array.of(mpi.world.rank), { algorithm: component.name });
assert.deepEqual([...ranks], [...ranks.keys()]);
if (mpi.world.rank === 0) console.log(`${component.name} conforms`);
