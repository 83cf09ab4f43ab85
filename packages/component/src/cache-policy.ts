import { defineComponent } from './component.ts';
import type { Component, Description, Job } from './component.ts';
import type { Decision } from './decision.ts';
import type { Link } from './link.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';
import type { Value } from './plan/value.ts';

/** What the registration cache knows of a range of memory. */
export interface CacheEntry {
  readonly bytes: Value;
  /**
   * How often it has been used before. The cache also remembers that for a few thousand ranges that it
   * has evicted, or has not admitted.
   */
  readonly hits: Value;
  /** How many look-ups the cache has had since its last use. It is 0 for new memory. */
  readonly age: Value;
  /** What registering and releasing it takes on its transport's link, in nanoseconds. */
  readonly cost: Value;
}

export interface CachePolicyModule {
  /** How much of this rank's memory may stay registered after its transfer. */
  keptBytes(link: Link): number;
  /** Of the selected policies, the one that costs least on the job's links is used. */
  cost(link: Link): number;
  /** A new registration is kept unless this is 0. By default all are. */
  readonly admit?: Decision<CacheEntry>;
  /**
   * When the cache is full, the entry with the lowest priority is evicted, and of equal ones the least
   * recently used. With over 64 entries it is the lowest of a sample. By default all are equal.
   */
  readonly priority?: Decision<CacheEntry>;
}

export type CachePolicy = Component<'rcache', CachePolicyModule>;

export interface CachePolicyDefinition<Set extends ParameterSet> extends Description<Set> {
  open(params: ParameterValues<Set>, job: Job): CachePolicyModule;
}

/** Makes a policy for the registration cache. It decides what stays registered, and what goes first. */
export function defineCachePolicy<const Set extends ParameterSet>(
  definition: CachePolicyDefinition<Set>,
): CachePolicy {
  return defineComponent('rcache', definition, (params, job) => definition.open(params, job));
}
