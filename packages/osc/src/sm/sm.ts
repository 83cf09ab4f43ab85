import { defineOsc } from '@tsmpi/component';
import { FloatEndpoint } from './float-endpoint.ts';
import { IntegerEndpoint } from './integer-endpoint.ts';
import { MappedEndpoint } from './mapped-endpoint.ts';

/** The origin's own processor does each access. Short ones stay in JavaScript. */
export const sm = defineOsc({
  name: 'sm',
  summary: "The origin accesses the target's part through a mapping of its memory.",
  priority: 30,
  reach(target) {
    const { memory, updateLock } = target;
    if (!memory || !updateLock) return { unavailable: 'its part cannot be mapped here' };
    const type = memory[Symbol.toStringTag];
    if (type.startsWith('Float')) return new FloatEndpoint(target, memory, updateLock);
    // `Atomics` refuses this one type.
    if (type === 'Uint8ClampedArray') return new MappedEndpoint(target, memory);
    return new IntegerEndpoint(target, memory);
  },
});
