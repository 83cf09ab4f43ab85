import { defineOsc } from 'tsmpi/component';
import type { WindowArray } from 'tsmpi/component';

/**
 * Holds puts of single elements back, and sends them as one access with a list of indices. That
 * saves a message for each, in a program that scatters many values between two flushes.
 */
export default defineOsc({
  name: 'batching',
  summary: 'Puts of single elements go together, as one message.',
  priority: 25,
  parameters: {
    limit: { type: 'integer', default: 1024, min: 1, help: 'The most elements in one batch.' },
  },
  reach(target, { limit }) {
    let values: WindowArray | undefined;
    let indices: number[] = [];

    function flush(): void {
      if (!values) return;
      const data = values.subarray(0, indices.length);
      target.send({ kind: 'put', data, offset: 0, blocks: { indices, blockLength: 1 } });
      // The engine may read the array until the access has completed, so the next batch gets another.
      [values, indices] = [undefined, []];
    }

    return {
      start(access) {
        const { kind, data, offset, blocks } = access;
        if (kind !== 'put' || data?.length !== 1 || blocks) return target.send(access);
        values ??= target.allocate(limit);
        values[indices.push(offset) - 1] = data[0];
        if (indices.length === limit) flush();
      },
      flush,
    };
  },
});
