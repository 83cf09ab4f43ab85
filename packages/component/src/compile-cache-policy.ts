import type { CachePolicyModule } from './cache-policy.ts';
import { compileDecision } from './decision.ts';
import { CacheVariable } from './plan/codes.ts';

export type CacheDecisions = Readonly<Record<'admit' | 'priority', Float64Array>>;

/** Throws if a decision is wrong, and names it. */
export function compileCachePolicy({
  admit = () => 1,
  priority = () => 0,
}: Partial<CachePolicyModule>): CacheDecisions {
  return {
    admit: compileDecision('admit', admit, CacheVariable),
    priority: compileDecision('priority', priority, CacheVariable),
  };
}
