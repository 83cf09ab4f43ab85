// Version 0.1.0 wrote the files beside this program. A call site is a line and a column, so edit nothing.
import { init } from 'tsmpi';

const { world } = init();
const hints = { callsPerTrial: 1 };
for (const step of [
  world.allgatherInit(new Int32Array(100), { hints }),
  world.allgatherInit(new Int32Array(100), { hints }),
  world.allreduceInit(new Float64Array(5000), 'sum', { hints }),
  world.bcastInit(new Uint8Array(3000), 1, { hints: { ...hints, reorder: true } }),
]) {
  while (step.tuning.state === 'trying') step.start().wait();
  step.start().wait();
  if (world.rank === 0) console.log(JSON.stringify(step.tuning));
}

const [data, into] = [0, 1].map(() => new Uint8Array(3e5));
for (let turn = 0; turn < 3; turn++) {
  world.alltoall(data, { into });
  for (const at of [22e4, 7e4]) into[at] += 0;
  world.bcast(into, 0);
  for (const at of [26e4, 1e4, 19e4]) into[at] += 0;
}
