/** What the command needs of the core in order to start and describe jobs. */
export { usableCores } from './launch/host.ts';
export { NEWS_COMMAND, OWN_STORE, formatPmiLine, parsePmiLine } from './launch/pmi-line.ts';
export type { PmiLine } from './launch/pmi-line.ts';
export { Settings, parameterName } from './settings/settings.ts';
export type { Setting } from './settings/settings.ts';
export { findSources } from './settings/sources.ts';
export type { Source } from './settings/sources.ts';
export { Stack, prefixOf } from './stack/stack.ts';
export type { Entry } from './stack/stack.ts';
export { chooseFallbacks, chooseProtocols } from '@tsmpi/pml';
export type { Choice } from '@tsmpi/pml';
export { membership } from './launch/membership.ts';
export { discoverLauncher } from './launch/discover.ts';
export type { Launcher, RankNews, Stall } from './launch/launcher.ts';
export { TRACE_START, tracePathOn } from './observation/trace-file.ts';
