/**
 * Sets the tuner's result beside every fixed choice, timed in turns in the same job:
 *
 *   tsmpi run -n 2 tools/measure-tuner.ts allreduce 1048576 [work in ms] [the last rank's work in ms]
 */
import { defaultComponents, init } from 'tsmpi';
import type { Choice, Hints, PersistentCollective } from 'tsmpi';
import { median } from './median.ts';

const TURN_MS = 5;

const { world } = init();
const [collective, bytes, workMs = '0', lastWorkMs = workMs] = process.argv.slice(2);
const data = new Int32Array((Number(bytes) / 4) * (collective === 'alltoall' ? world.size : 1));

function create(hints: Hints): PersistentCollective<unknown> {
  if (collective === 'allreduce') return world.allreduceInit(data, 'sum', { hints });
  if (collective === 'bcast') return world.bcastInit(data, 0, { hints });
  if (collective === 'allgather') return world.allgatherInit(data, { hints });
  if (collective === 'alltoall') return world.alltoallInit(data, { hints });
  throw new Error('Name allreduce, bcast, allgather or alltoall.');
}

/** A fixed amount of arithmetic, so that a helper on the same core does slow it. */
function compute(turns: number): number {
  let value = 1;
  for (let turn = 0; turn < turns; turn++) value = Math.sqrt(value + turn);
  return value;
}

function timeOf(action: () => unknown): number {
  const start = performance.now();
  action();
  return performance.now() - start;
}

const turnsPerMs = world.allreduce(
  1e5 / Math.min(...Array.from({ length: 50 }, () => timeOf(() => compute(1e5)))),
  'max',
);
const turns = turnsPerMs * Number(world.rank === world.size - 1 ? lastWorkMs : workMs);

function step(request: PersistentCollective<unknown>): void {
  void request.start();
  compute(turns);
  request.wait();
}

function describe({ algorithm, progress, waiting, helperWaiting }: Choice): string {
  return `${algorithm}, ${progress}, waiting by ${waiting}, helper by ${helperWaiting}`;
}

const usual = create({ expectedCalls: 0 }).tuning;
const tuned = create({});
const tried = new Map<string, Choice>();
while (tuned.tuning.state === 'trying') {
  step(tuned);
  const { algorithm, progress, waiting, helperWaiting } = tuned.tuning;
  tried.set(describe(tuned.tuning), { algorithm, progress, waiting, helperWaiting });
}

const stepMs = Math.min(...Array.from({ length: 9 }, () => timeOf(() => step(tuned))));
const calls = Math.max(Math.ceil(TURN_MS / world.allreduce(stepMs, 'max')), 3);

// The algorithms that the tuner has pruned take part too.
const fixed = defaultComponents
  .filter(({ scope }) => scope === collective)
  .flatMap(({ name }) =>
    [...tried.values()]
      .filter(({ algorithm }) => algorithm === usual.algorithm)
      .map((choice) => ({ ...choice, algorithm: name })),
  )
  .flatMap((choice) => {
    try {
      return { name: describe(choice), request: create({ ...choice, expectedCalls: 0 }) };
    } catch (error) {
      if (String(error).includes('does not apply')) return [];
      throw error;
    }
  });

/** The choices, fastest first, each with the median time of a step in microseconds. */
function measure(
  entries: typeof fixed,
  turns: number,
): ((typeof fixed)[number] & { time: number })[] {
  const rows = Array.from({ length: turns }, () =>
    entries.map(({ request }) => {
      step(request);
      world.barrier();
      const own = timeOf(() => {
        for (let call = 0; call < calls; call++) step(request);
      });
      return (1000 * world.allreduce(own, 'max')) / calls;
    }),
  );
  return entries
    .map((entry, index) => ({
      ...entry,
      time: median(rows.map((row) => row[index])),
    }))
    .sort((one, other) => one.time - other.time);
}

// The minimum of many short measurements is biased low, so the best choices are measured again for
// longer.
const labels = { tuned: describe(tuned.tuning), untuned: describe(usual) };
const again = measure(fixed, 5).filter(
  ({ name }, place) =>
    place < 5 || place === fixed.length - 1 || Object.values(labels).includes(name),
);
const results = measure(again, 41);
for (const [label, wanted] of Object.entries({
  best: results[0].name,
  ...labels,
  worst: results.at(-1)?.name,
})) {
  const { name, time } = results.find((result) => result.name === wanted) ?? results[0];
  if (world.rank === 0)
    console.log(
      `${label.padEnd(8)} ${time.toFixed(1).padStart(9)} µs  ${(time / results[0].time).toFixed(2)}  ${name}`,
    );
}
