import { defineOsc } from '@tsmpi/component';
import type { WindowAccess, WindowLayout } from '@tsmpi/component';

/**
 * Contiguous puts and gets are the transport's writes and reads, and single fetches and swaps its
 * atomics. Everything else is one message, where the transport would need an operation for each
 * block or element. So is whatever the transport cannot do, such as an atomic on a float.
 */
export const rdma = defineOsc({
  name: 'rdma',
  summary: "Accesses are the transport's reads, writes and atomics.",
  priority: 20,
  parameters: {
    anyTransport: {
      type: 'boolean',
      default: false,
      help: 'Use it on shared memory and TCP too, whose reads and writes are done in software.',
    },
  },
  registers: ({ sharesMemory, needsPeer }, { anyTransport }) =>
    anyTransport || !(sharesMemory || needsPeer),
  reach(target) {
    if (!target.isRegistered) return { unavailable: 'its part is not registered' };
    const start = (access: WindowAccess<WindowLayout>): void => {
      // An atomic of the transport is waited for, which an accumulate has no need to be.
      if (access.kind === 'accumulate' || !target.transfer(access)) target.send(access);
    };
    return { start, startWithLayout: start };
  },
});
