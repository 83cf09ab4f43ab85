/** What an algorithm's cost must be. */
import os from 'node:os';
import { describeValue } from '@tsmpi/component';
import type { AlgorithmModule, Problem } from '@tsmpi/component';

/** Runs `action` as if in another process, on another host. */
function elsewhere<Result>(action: () => Result): Result {
  const ranks = Object.fromEntries(
    ['PMI_RANK', 'PMIX_RANK', 'OMPI_COMM_WORLD_RANK', 'SLURM_PROCID'].map((name) => [name, '7']),
  );
  const disguises = [
    [process, 'pid', process.pid + 1],
    [process, 'env', { ...process.env, ...ranks }],
    [os, 'hostname', () => 'elsewhere'],
  ] as const;
  const originals = disguises.map(([owner, key]) => Object.getOwnPropertyDescriptor(owner, key));
  for (const [owner, key, value] of disguises)
    Object.defineProperty(owner, key, { value, configurable: true });
  try {
    return action();
  } finally {
    disguises.forEach(([owner, key], index) =>
      Object.defineProperty(owner, key, originals[index] as PropertyDescriptor),
    );
  }
}

/** Returns whether the cost depends on the element type or the operator. Throws unless it is a time. */
export function checkCost(module: AlgorithmModule, problem: Problem): boolean {
  let readsTypes = false;
  const watched = new Proxy(problem, {
    get(target, key: keyof Problem) {
      readsTypes ||= key === 'element' || key === 'operator';
      return target[key];
    },
  });
  const cost = module.cost(watched, () => 1);
  if (!(typeof cost === 'number' && cost >= 0))
    throw new Error(`its cost is ${describeValue(cost)}, but must be a number from 0, or Infinity`);
  return readsTypes;
}

/** Ranks that see different costs may choose different algorithms, and then hang. */
export function checkCostIsShared(module: AlgorithmModule, problem: Problem): void {
  const costOf = (): number => module.cost(problem, () => 1);
  const [here, there] = [costOf(), elsewhere(costOf)];
  if (here !== there)
    throw new Error(
      `its cost is ${here} in one process and ${there} in another. It must depend on its arguments alone`,
    );
}
