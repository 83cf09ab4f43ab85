import { componentId } from '@tsmpi/component';
import { schedules } from '@tsmpi/nbc';
import { checkAlgorithm } from '@tsmpi/testing';
import { expect, test } from 'vitest';
import { ALL } from './harness/all.ts';

/** Their plans have millions of steps in all, and together take minutes. */
const QUADRATIC = /alltoall|reduceScatter\/(linear|two-level)|ring|bfloat16|(?<!bcast\/)direct/;

// `multicast` is for a dozen ranks at most.
for (const algorithm of schedules.filter(({ name }) => name !== 'multicast')) {
  const id = componentId(algorithm);
  test.runIf(ALL || !QUADRATIC.test(id))(`${id} is right on 1,024 ranks`, () => {
    const mostElements = /^(bcast|(all)?reduce|(ex)?scan)$/.test(algorithm.scope) ? 1500 : 1;
    const options = { others: schedules, sizes: [1024], trials: 1, mostElements };
    expect(checkAlgorithm(algorithm, options)).toEqual([1024]);
  });
}
