/** Kills this process when a task overruns its time. It is a thread, because the task may never yield. */

const IDLE = 0n;
const EXPIRED = -1n;

const WATCH = `
  const deadline = require('node:worker_threads').workerData;
  for (;;) {
    const due = Atomics.load(deadline, 0);
    const leftMs = due === ${IDLE}n ? Infinity : Number(due - process.hrtime.bigint()) / 1e6;
    if (leftMs > 0) Atomics.wait(deadline, 0, due, leftMs);
    else if (Atomics.compareExchange(deadline, 0, due, ${EXPIRED}n) === due) process.kill(process.pid, 'SIGKILL');
  }`;

export class Watchdog {
  /** In the nanoseconds of `process.hrtime`. */
  readonly #deadline = new BigInt64Array(new SharedArrayBuffer(BigInt64Array.BYTES_PER_ELEMENT));

  constructor() {
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    new Worker(WATCH, { eval: true, workerData: this.#deadline, execArgv: [] }).unref();
  }

  start(timeoutMs: number): void {
    Atomics.store(this.#deadline, 0, process.hrtime.bigint() + BigInt(Math.ceil(timeoutMs * 1e6)));
    Atomics.notify(this.#deadline, 0);
  }

  /** A task that has overrun fails even if it has finished before the thread has looked. */
  stop(): void {
    const due = Atomics.exchange(this.#deadline, 0, IDLE);
    if (due <= process.hrtime.bigint()) process.kill(process.pid, 'SIGKILL');
  }
}
