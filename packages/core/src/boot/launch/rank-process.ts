/** What makes a process a rank before `init` is called. The command loads it ahead of a program. */
import { killWhenParentEnds } from '../../engine/system.ts';

/** The id of the process that is the rank. Its children inherit the launcher's variables too. */
export const RANK_PROCESS_VARIABLE = 'TSMPI_RANK_PID';

/** The variable in which the command passes its `--mca` flags to a rank, as JSON. */
export const COMMAND_LINE_VARIABLE = 'TSMPI_COMMAND_LINE';

/** Shared by every copy of this package in the thread. */
const ADDED_COMPONENTS = Symbol.for('tsmpi.components');
const registry = globalThis as { [ADDED_COMPONENTS]?: unknown[] };

/** The components that `--component` has loaded, for whichever stack the program starts. */
export function addedComponents(): unknown[] {
  return (registry[ADDED_COMPONENTS] ??= []);
}

/** Takes the launcher's variables for this process. Returns false if an ancestor has them. */
export function claimRank(): boolean {
  return (process.env[RANK_PROCESS_VARIABLE] ??= `${process.pid}`) === `${process.pid}`;
}

/** Node queues output for the event loop, which a blocked or killed rank never returns to. */
export function makeOutputBlocking(): void {
  for (const name of ['stdout', 'stderr'] as const) {
    // Node opens each on first use, which takes time and memory.
    const original = Object.getOwnPropertyDescriptor(process, name) as PropertyDescriptor;
    Object.defineProperty(process, name, {
      get() {
        const stream = Object.defineProperty(process, name, original)[name];
        const { _handle: handle } = stream as { _handle?: { setBlocking?(on: boolean): void } };
        handle?.setBlocking?.(true);
        return stream;
      },
    });
    // A preloaded module may hold it already.
    if (process.execArgv.length > 0 || process.env.NODE_OPTIONS) void process[name];
  }
}

/** Has the kernel end this process with its parent, even while it is blocked in a wait. */
export function endWithParent(parent: number): void {
  killWhenParentEnds();
  if (process.ppid !== parent) process.exit(1);
}
