/** What the command needs of the core in order to start and describe jobs. */
export { usableCores } from './boot/locality.ts';
export { NEWS_COMMAND, OWN_STORE, formatPmiLine, parsePmiLine } from './boot/launch/pmi-line.ts';
export type { PmiLine } from './boot/launch/pmi-line.ts';
export { Settings, parameterName } from './boot/settings/settings.ts';
export type { Setting } from './boot/settings/settings.ts';
export { findSources } from './boot/settings/sources.ts';
export type { Source } from './boot/settings/sources.ts';
export { Stack, prefixOf } from './boot/stack/stack.ts';
export type { Entry } from './boot/stack/stack.ts';
export { chooseFallbacks, chooseProtocols } from '@tsmpi/pml';
export type { Choice } from '@tsmpi/pml';
export { membership } from './boot/process-state.ts';
export { discoverLauncher } from './boot/launch/discover.ts';
export type { Launcher, RankNews } from './boot/launch/launcher.ts';
export type { Stall } from './tools/stalls.ts';
export { TRACE_START, tracePathOn } from './tools/trace-file.ts';
