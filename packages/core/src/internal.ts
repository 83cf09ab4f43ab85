/** What the command and the bundled libraries need beyond the API. It may change in any release. */
export { timeWaits } from './api/waiting-time.ts';
export { usableCores } from './boot/locality.ts';
export {
  DEATH_ARGUMENT,
  deathName,
  SPAWN_COMMAND,
  STATUS_COMMAND,
  WAIT_COMMAND,
  OWN_STORE,
  answerName,
  formatPmiLine,
  parsePmiLine,
} from './boot/launch/pmi-line.ts';
export type { PmiLine } from './boot/launch/pmi-line.ts';
export { Settings, parameterName } from './boot/settings/settings.ts';
export type { Setting } from './boot/settings/settings.ts';
export { CONFIG_FILE, readConfigFile } from './boot/settings/config-file.ts';
export {
  componentsIn,
  configuredComponents,
  preloadedModules,
} from './boot/settings/configured-components.ts';
export { findSources } from './boot/settings/sources.ts';
export type { Source } from './boot/settings/sources.ts';
export { buildRegistry } from './boot/stack/registry.ts';
export { Stack, prefixOf } from './boot/stack/stack.ts';
export type { Entry } from './boot/stack/stack.ts';
export { chooseFallbacks, chooseProtocols } from '@tsmpi/pml/internal';
export type { Choice } from '@tsmpi/pml/internal';
export { processState } from './boot/process-state.ts';
export {
  LAUNCHER_VARIABLE,
  abortOnUserSignal,
  connectLauncher,
  discoverLauncher,
  isLaunched,
  launchedAs,
} from './boot/launch/discover.ts';
export { isRefusal, refuseJob } from './boot/launch/refusal.ts';
export { findCaller } from './base/caller.ts';
export { terminateOnAlarm } from './engine/system.ts';
export { notice } from './base/notice.ts';
export type { Launcher, RankStatus } from './boot/launch/launcher.ts';
export type { BlockedReport } from './tools/stalls.ts';
export { TRACE_START, tracePathOn } from './tools/trace-file.ts';
export { watchWakers } from './base/unseen-wakers.ts';
export { afterExitListeners } from './boot/exit.ts';
export { RANK_THREAD_NAME } from './tools/event-loop.ts';
export { combineRequests } from './api/combined-request.ts';
export { arrayOn, isDetached, isResizable, typeName } from './base/typed-arrays.ts';
export { hasLayout } from './base/checks.ts';
export { byteRange, select } from './datatype/selection.ts';
export { arraysOf, findViewProblem, isView, modelOf, simplified } from './datatype/view.ts';
export { borrowPayload, lendPayload } from './datatype/loans.ts';
export type { Loan } from './datatype/loans.ts';
export { CallChecks, isIntegerFrom, isListOf } from './api/library-checks.ts';
export { completeThreadRequest, nextThreadRequest, threadRequest } from './api/thread-request.ts';
export { ioParameters } from './api/file.ts';
export type { IoParameters } from './api/file.ts';
export { beforeFinalizing, enterFileCall } from './api/file-support.ts';
export { alignedBytes } from './engine/memory.ts';
export { asLibraryCommunicator } from './api/library-communicator.ts';
export { parseInvitation } from './boot/spawn/parse.ts';
export { MAX_SPAWNED_RANKS } from './boot/spawn/request.ts';
export { Encoder } from './objects/encoder.ts';
export { DecodeBuffer, decode } from './objects/decoder.ts';
export {
  canSpawn,
  endWith,
  killRank,
  spawnOnEventLoop,
  tolerateFaults,
} from './api/dynamic-ranks.ts';
export { STATUS_MARK_VARIABLE } from './boot/launch/status-lines.ts';
export { locality } from './boot/locality.ts';
export { bindThread } from './engine/system.ts';
export type { StatusLine } from './boot/launch/status-lines.ts';
