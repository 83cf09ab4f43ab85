import { describeValue } from '@tsmpi/component';
import type { CachePolicy } from '@tsmpi/component';
import { compileCachePolicy } from '@tsmpi/component/internal';
import { LINKS, checking, openChecked } from '../definition.ts';
import type { Params } from '../open.ts';

/** Checks a cache policy's figures on several links, and its expressions. It needs no job. */
export function checkCachePolicy(
  policy: CachePolicy,
  { params }: { readonly params?: Params } = {},
): void {
  const module = openChecked(policy, params);
  checking(policy, () => {
    for (const link of LINKS) {
      const [keptBytes, cost] = [module.keptBytes(link), module.cost(link)];
      if (!(typeof keptBytes === 'number' && keptBytes >= 0))
        throw new Error(`keptBytes must give a number from 0, not ${describeValue(keptBytes)}`);
      if (typeof cost !== 'number' || Number.isNaN(cost))
        throw new Error(`cost must give a number, not ${describeValue(cost)}`);
    }
    compileCachePolicy(module);
  });
}
