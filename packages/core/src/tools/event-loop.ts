/**
 * The types of libuv handle that bring events from outside. Timers are counted separately, because
 * all of JavaScript's share one handle.
 */
const SOURCES = ['tcp', 'udp', 'pipe', 'tty', 'process', 'fs_event', 'fs_poll'];
/** Node lists the standard streams as active even when they are idle. */
const IDLE_RESOURCES = ['PipeWrap', 'TTYWrap'];
/**
 * A process that uses more than this share of a core has background work, such as key generation or
 * compression.
 */
const BUSY_SHARE = 0.1;

/** A clock in milliseconds. Unlike `performance`, it loads no module. */
export function uptimeMs(): number {
  return 1000 * process.uptime();
}

interface Handle {
  readonly type: string;
  readonly is_active: boolean;
}

function activeHandles(): readonly Handle[] {
  const report = process.report as NodeJS.ProcessReport & { excludeNetwork?: boolean };
  const { excludeNetwork } = report;
  report.excludeNetwork = true;
  const { libuv } = report.getReport() as { libuv: Handle[] };
  report.excludeNetwork = excludeNetwork;
  const timer = libuv.find(({ type }) => type === 'timer');
  return libuv.filter(
    (handle) => handle.is_active && (handle === timer || SOURCES.includes(handle.type)),
  );
}

/** Tells whether anything other than tsmpi could still wake this thread's event loop. */
export class EventLoop {
  readonly #workers = new Set<{ readonly threadId: number }>();
  #usage = process.cpuUsage();
  #at = uptimeMs();

  constructor() {
    process.on('worker', (worker) => {
      this.#workers.add(worker);
      worker.once('exit', () => this.#workers.delete(worker));
    });
  }

  /** The caller must have no timer of its own set, because even unreferenced timers count. */
  mayAct(): boolean {
    const { user, system } = process.cpuUsage(this.#usage);
    const mayAct =
      (user + system) / 1000 > BUSY_SHARE * (uptimeMs() - this.#at) ||
      this.#workers.size > 0 ||
      process.getActiveResourcesInfo().some((kind) => !IDLE_RESOURCES.includes(kind)) ||
      activeHandles().length > 0;
    this.#usage = process.cpuUsage();
    this.#at = uptimeMs();
    return mayAct;
  }
}
