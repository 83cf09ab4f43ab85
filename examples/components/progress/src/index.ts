import { choose, clamp, defineProgress, less, multiply } from 'tsmpi/component';

export default defineProgress({
  name: 'hybrid',
  summary: 'A thread while much is pending, and otherwise a timer that backs off.',
  parameters: {
    threshold: { type: 'bytes', default: 1024 ** 2, help: 'Above this the thread takes over.' },
  },
  mechanism: ({ threshold }, { seat }) => [
    {
      kind: 'helper',
      when: ({ pendingBytes }) => less(threshold, pendingBytes),
      thread: { scheduling: 'default', processors: seat.helperProcessors, spin: 0 },
      delay: 40,
      linger: 100,
    },
    {
      kind: 'alarm',
      // Each pass that moves nothing doubles the delay, from 100 µs up to 10 ms.
      delay: ({ idlePasses, lastDelay }) =>
        choose(less(0, idlePasses), clamp(multiply(lastDelay, 2), 100, 10_000), 100),
      linger: 5,
      slice: 200,
    },
  ],
});
