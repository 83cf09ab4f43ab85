import fc from 'fast-check';
import { expect, test } from 'vitest';
import { protocolTable } from './protocol-table.ts';

test('the table gives every length a protocol that costs least', () => {
  const cost = fc.record({ fixed: fc.nat(1_000_000), perByte: fc.nat(20) });
  const property = fc.property(
    fc.array(cost, { minLength: 1 }),
    fc.nat(1000),
    fc.nat(200_000),
    (costs, eagerBytes, extra) => {
      const protocols = costs.map((line) => ({ name: '', module: { cost: () => line } }));
      const bytes = eagerBytes + 1 + extra;
      const times = costs.map(({ fixed, perByte }) => fixed + perByte * bytes);
      const choice = protocolTable(protocols, {}, eagerBytes).find(
        ({ mostBytes }) => bytes <= mostBytes,
      );
      expect(times[choice.protocol]).toBe(Math.min(...times));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});
