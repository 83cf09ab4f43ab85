import { defineProgress } from '@tsmpi/component';
import { init } from 'tsmpi';

export const metronome = defineProgress({
  name: 'metronome',
  summary: 'A timer advances transfers at a steady beat.',
  parameters: {
    beat: { type: 'integer', default: 500, min: 50, unit: 'µs', help: 'The time between turns.' },
  },
  mechanism: ({ beat }) => ({
    kind: 'alarm',
    delays: Array.from({ length: 50 }, () => beat),
    linger: 5,
    slice: 100,
  }),
});

const mpi = init({ components: [metronome], params: { progress_metronome_beat: 200 } });
console.log(mpi.stats().progress.engine); // metronome
