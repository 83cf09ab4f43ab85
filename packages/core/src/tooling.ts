/** What version 0.1.0 offered to launchers. The command itself uses `internal.ts`. */
export { NEWS_COMMAND, Stack, membership } from './deprecated.ts';
export type { RankNews, Stall } from './deprecated.ts';
export {
  OWN_STORE,
  Settings,
  TRACE_START,
  chooseFallbacks,
  chooseProtocols,
  discoverLauncher,
  findSources,
  formatPmiLine,
  parameterName,
  parsePmiLine,
  prefixOf,
  tracePathOn,
  usableCores,
} from './internal.ts';
export type { Choice, Entry, Launcher, PmiLine, Setting, Source } from './internal.ts';
