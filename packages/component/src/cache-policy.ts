import { defineComponent } from './component.ts';
import type { Component, Description, Job } from './component.ts';
import type { Link } from './link.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';

export interface CachePolicyModule {
  /** How much of this rank's memory may stay registered after its transfer. */
  keptBytes(link: Link): number;
  /** Of the selected policies, the one that costs least on the job's links is used. */
  cost(link: Link): number;
}

export type CachePolicy = Component<'rcache', CachePolicyModule>;

export interface CachePolicyDefinition<Set extends ParameterSet> extends Description<Set> {
  open(params: ParameterValues<Set>, job: Job): CachePolicyModule;
}

/**
 * Makes a policy for the registration cache. The policy sets how much stays registered; the engine
 * does the look-ups, and evicts the least recently used entry.
 */
export function defineCachePolicy<const Set extends ParameterSet>(
  definition: CachePolicyDefinition<Set>,
): CachePolicy {
  return defineComponent('rcache', definition, (params, job) => definition.open(params, job));
}
