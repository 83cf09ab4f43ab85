import { checkAlgorithm, checkProtocolPlans } from '@tsmpi/testing';
import { defaultComponents } from 'tsmpi';
import { expect, test } from 'vitest';
import { tsmpi } from '../harness/command.ts';
import { describeSuites, on } from '../harness/suites.ts';
import { counted, delegating, interleaving, lending, picky, segments } from './algorithms.ts';
import { offered, threeParts } from './protocols.ts';

const COMPONENTS = ['algorithms.ts', 'protocols.ts']
  .map((file) => `--component test/compatibility/${file}`)
  .join(' ');

test.each([segments, picky, delegating, lending, counted, interleaving])(
  'the algorithm $name passes in the simulator',
  (algorithm) => {
    const sizes = [1, 2, 3, 4, 7, 12];
    const params = algorithm === segments ? { segment: 10 } : {};
    expect(checkAlgorithm(algorithm, { sizes, params, others: defaultComponents })).toEqual(sizes);
  },
);

test.each([threeParts, offered])('the protocol $name passes in the simulator', (protocol) => {
  expect(() => checkProtocolPlans(protocol)).not.toThrow();
});

for (const [ranks, btl] of [
  [3, 'shm'],
  [2, 'tcp --mca btl_tcp_if_include lo'],
] as const) {
  const flags = `${COMPONENTS} --mca btl ${btl} --mca coll_allgather_algorithm counted`;
  await describeSuites(`${ranks} ranks on ${btl}`, ['released-components'], on(ranks, flags));
}

test('tsmpi simulate predicts a time for one', async () => {
  const { stdout, stderr } = await tsmpi(`simulate bcast -n 4 ${COMPONENTS}`);
  expect([stderr, stdout]).toEqual(['', expect.stringMatching(/segments/)]);
});
