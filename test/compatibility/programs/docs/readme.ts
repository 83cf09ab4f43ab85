import { init } from 'tsmpi';

const { world } = init();
const { rank, size } = world;

const arriving = world.irecv(new Float64Array(1 << 20), (rank + size - 1) % size);
world.send(new Float64Array(1 << 20).fill(rank), (rank + 1) % size);
const { source } = await arriving;
const total = world.allreduce(rank, 'sum');
console.log(`rank ${rank} of ${size} heard from ${source}; the ranks add up to ${total}`);
