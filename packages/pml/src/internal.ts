/** What `@tsmpi/core` uses of this package. It may change in any release. */
export {
  AccessField,
  AccessKind,
  ControlWord,
  WINDOW_CARD_BYTES,
  ELEMENT_FLAG_SHIFT,
  ElementCode,
  Flag,
  LayoutField,
  LayoutKind,
  OnLoss,
  OperatorCode,
  PRIVATE_CONTEXT_SHIFT,
  PartField,
  StatusCode,
  Protection,
  WILDCARD,
} from './abi.ts';
export * from './modex.ts';
export { attachEngine } from './connection.ts';
export type { EngineConnection } from './connection.ts';
export { Engine, NOTHING } from './engine.ts';
export { isMainThread, loadEngineAddon } from './native.ts';
export type { PendingMessage, PmixClient } from './native.ts';
export type { AnswerPolicy, NativePart } from './native-windows.ts';
export type * from './request.ts';
export * from './parameters.ts';
export * from './pml.ts';
export * from './protocol-choice.ts';
export type { OpenProtocol } from './protocol-table.ts';
export { SELF_LINK } from './router.ts';
export type { OpenTransport } from './router.ts';
export type { ProgressStats, Stats, TransparentStats, WindowStats } from './stats.ts';
export { parseRules } from './rules.ts';
export { Timeline } from './timeline.ts';
export type { TimelineEntry } from './timeline.ts';
