export { loadAddon } from './addon.ts';
export * from './algorithm.ts';
export * from './component.ts';
export * from './errors.ts';
export type * from './link.ts';
export * from './parameters.ts';
export type { CollectivePlan, ReduceOptions } from './plan/collective.ts';
export type { After, CompiledPlan, Step, StepOptions } from './plan/graph.ts';
export type {
  Announced,
  BufferSpan,
  Fields,
  Notice,
  Region,
  RemoteRegion,
} from './plan/operands.ts';
export type { ReceiverPlan } from './plan/receiver.ts';
export type { FragmentOptions, SenderPlan } from './plan/sender.ts';
export type { NotifyOptions } from './plan/side.ts';
export type { Slice } from './plan/slice.ts';
export { add, clamp, divide, max, min, multiply, roundDown, subtract } from './plan/value.ts';
export type { Value } from './plan/value.ts';
export * from './protocol.ts';
export * from './sizes.ts';
export * from './suggest.ts';
export * from './transport.ts';
