/** For tsmpi's own packages. Nothing here is promised to stay. */
export { compileCachePolicy } from './compile-cache-policy.ts';
export type { CacheDecisions } from './compile-cache-policy.ts';
export { compileMechanisms } from './compile-mechanisms.ts';
export type { CompiledMechanism } from './compile-mechanisms.ts';
export { ELEMENT_TYPES, roundTo } from './plan/number-types.ts';
export * from './json-checks.ts';
export { findRange, planForRange } from './length-range.ts';
export type { RangePlan, RangeQuery } from './length-range.ts';
export { argumentsOf, countArguments, exactly, writeArguments } from './plan/arguments.ts';
export type { Lengths, Precondition } from './plan/arguments.ts';
export { ExpressionTable } from './plan/expressions.ts';
export * as faults from './plan/faults.ts';
export { nameOf as nameOfStep } from './plan/graph.ts';
export { RangeTable } from './range-table.ts';
export type { LengthRange } from './range-table.ts';
export { chooseRooted } from './rooted-choice.ts';
export type { RootedChoice } from './rooted-choice.ts';
