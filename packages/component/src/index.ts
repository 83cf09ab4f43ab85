export { loadAddon } from './addon.ts';
export * from './algorithm.ts';
export * from './cache-policy.ts';
export * from './component.ts';
export * from './cpu-list.ts';
export type { Decision } from './decision.ts';
export * from './errors.ts';
export * from './json-lines.ts';
export * from './layout.ts';
export * from './link.ts';
export * from './osc.ts';
export * from './parameters.ts';
export * from './placement.ts';
export * as codes from './plan/codes.ts';
export { bytesOfType } from './plan/number-types.ts';
export type { ElementType, NumberType } from './plan/number-types.ts';
export type {
  CollectivePlan,
  ConvertOptions,
  FillOptions,
  MessageOptions,
  ReduceOptions,
} from './plan/collective.ts';
export type { CompiledPlan } from './plan/graph.ts';
export type { Carried } from './plan/repeat.ts';
export type { After, Step, StepOptions } from './plan/step.ts';
export type {
  Announced,
  BufferSpan,
  Fields,
  Notice,
  Region,
  RemoteRegion,
} from './plan/operands.ts';
export { compileCall, compilePattern } from './plan/pattern.ts';
export type { PlanBuilder } from './plan/pattern.ts';
export type { ChunkOptions, ReceiverPlan, Sentinel } from './plan/receiver.ts';
export type { AnnounceOptions, FragmentOptions, SenderPlan } from './plan/sender.ts';
export type {
  Conditional,
  NotifyOptions,
  ProtocolStepOptions,
  RegisterOptions,
} from './plan/side.ts';
export type { CollectiveStepOptions } from './plan/schedule.ts';
export type { Division } from './plan/blocks.ts';
export type { Slice } from './plan/slice.ts';
export { boxCopy, stridedPieces } from './plan/strides.ts';
export type { Placed, StrideLoop, Strides } from './plan/strides.ts';
export {
  add,
  choose,
  clamp,
  divide,
  either,
  equal,
  less,
  max,
  min,
  multiply,
  roundDown,
  subtract,
} from './plan/value.ts';
export type { Value } from './plan/value.ts';
export * from './progress.ts';
export * from './protocol.ts';
export * from './repertoire.ts';
export * from './sizes.ts';
export * from './times.ts';
export * from './suggest.ts';
export * from './text.ts';
export * from './transport.ts';
export * from './tuner.ts';
export * from './transparent.ts';
