import { readFileSync, readdirSync } from 'node:fs';
import { unseenWakers } from '../base/unseen-wakers.ts';
import { pendingLoopRequests, threadId } from '../engine/system.ts';

/** The types of libuv handle that bring events from outside, whether or not they are referenced. */
const SOURCES = ['tcp', 'udp', 'pipe', 'tty', 'process', 'signal', 'fs_event', 'fs_poll'];
/** Node lists the standard streams as active even when they are idle. */
const IDLE_RESOURCES = ['PipeWrap', 'TTYWrap'];

/** Followed by its number, the name of a thread that is a rank. */
export const RANK_THREAD_NAME = 'rank ';

/** A clock in milliseconds. Unlike `performance`, it loads no module. */
export function uptimeMs(): number {
  return 1000 * process.uptime();
}

interface Handle {
  readonly type: string;
  readonly is_active: boolean;
  readonly is_referenced?: boolean;
}

interface Report {
  readonly libuv: readonly Handle[];
  readonly javascriptHeap: { readonly nativeContextCount?: number };
}

function readReport(): Report {
  const report = process.report as NodeJS.ProcessReport & { excludeNetwork?: boolean };
  const { excludeNetwork } = report;
  report.excludeNetwork = true;
  try {
    return report.getReport() as Report;
  } finally {
    report.excludeNetwork = excludeNetwork;
  }
}

function hasActiveHandle(hasReadWaitAsync: boolean): boolean {
  const { libuv, javascriptHeap } = readReport();
  // JavaScript's timers share the first handle. The others are V8's: for its collector, which is
  // nearly always there, and for the time-outs of `waitAsync`. Each `vm` context has its own `Atomics`.
  const timers = libuv.filter(({ type }) => type === 'timer');
  const mayWaitAsync = hasReadWaitAsync || javascriptHeap.nativeContextCount !== 1;
  if (timers.slice(0, mayWaitAsync ? undefined : 1).some((timer) => timer.is_active)) return true;
  const active = libuv.filter((handle) => handle.is_active);
  const referenced = (type: string): number =>
    active.filter((handle) => handle.type === type && handle.is_referenced).length;
  // One poll handle is the engine's.
  return (
    active.some(({ type }) => SOURCES.includes(type)) ||
    referenced('async') > 0 ||
    referenced('poll') > 1
  );
}

/**
 * The other threads of this process that are running, or waiting for a core or a disk. Those that are
 * ranks make reports of their own.
 */
function runnableThreads(): string[] {
  return readdirSync('/proc/self/task').filter((thread) => {
    try {
      const stat = readFileSync(`/proc/self/task/${thread}/stat`, 'latin1');
      const isRank = thread === `${threadId()}` || stat.includes(`(${RANK_THREAD_NAME}`);
      return !isRank && 'RD'.includes(stat[stat.lastIndexOf(')') + 2]);
    } catch {
      // It has ended.
      return false;
    }
  });
}

/**
 * Whether anything other than tsmpi could still wake this thread's event loop. The caller must have no
 * timer of its own set, because even unreferenced timers count.
 */
export function loopMayWake(): boolean {
  const wakers = unseenWakers();
  return (
    wakers === undefined ||
    wakers.workers > 0 ||
    pendingLoopRequests() > 0 ||
    process.getActiveResourcesInfo().some((kind) => !IDLE_RESOURCES.includes(kind)) ||
    hasActiveHandle(wakers.hasReadWaitAsync)
  );
}

/** Watches the process's other threads. The loop has no record of V8's, which compile WebAssembly. */
export class OtherThreads {
  #runnable: readonly string[] = [];

  /** Whether one of them has been runnable both now and at the last call. */
  areBusy(): boolean {
    const before = this.#runnable;
    this.#runnable = runnableThreads();
    return this.#runnable.some((thread) => before.includes(thread));
  }
}
