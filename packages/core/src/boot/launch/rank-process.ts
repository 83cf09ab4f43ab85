/**
 * Sets a process up as a rank before `init` is called. The command loads this module ahead of the
 * program.
 */
import { killWhenParentEnds } from '../../engine/system.ts';

/**
 * Holds the pid of the process that is the rank. Its children inherit the launcher's variables, and
 * must not use them.
 */
export const RANK_PROCESS_VARIABLE = 'TSMPI_RANK_PID';

/** The variable in which the command passes its `--mca` flags to a rank, as JSON. */
export const COMMAND_LINE_VARIABLE = 'TSMPI_COMMAND_LINE';

/** Shared by every copy of this package in the thread. */
const ADDED_COMPONENTS = Symbol.for('tsmpi.components');
const COMMAND_SUPPORT = Symbol.for('tsmpi.command');
const registry = globalThis as {
  [ADDED_COMPONENTS]?: unknown[];
  [COMMAND_SUPPORT]?: CommandSupport;
};

/** The components that `--component` has loaded. `init` adds them to the stack. */
export function addedComponents(): unknown[] {
  return (registry[ADDED_COMPONENTS] ??= []);
}

/** The modules that the command loads ahead of a program, by their URLs. */
export interface Preloads {
  readonly components: readonly string[];
  readonly configured: Readonly<Record<string, string>>;
}

/** What `@tsmpi/cli` offers the packages below it, if it is part of the program. */
export interface CommandSupport {
  /** Finds the programs that spawning runs. */
  programUrl?: (name: 'spawned' | 'singleton') => URL;
  /** Present if the command has loaded this thread's program. */
  preloads?: Preloads;
  /** Lets this thread import the file, even if it is TypeScript. */
  prepareFor?: (file: string) => void;
}

export function commandSupport(): CommandSupport {
  return (registry[COMMAND_SUPPORT] ??= {});
}

/**
 * Claims the launcher's variables for this process. Returns false if an ancestor has claimed them.
 */
export function claimRank(): boolean {
  return (process.env[RANK_PROCESS_VARIABLE] ??= `${process.pid}`) === `${process.pid}`;
}

/**
 * Makes stdout and stderr synchronous. Node otherwise queues output for the event loop, which never
 * runs in a blocked or killed rank.
 */
export function makeOutputBlocking(): void {
  for (const name of ['stdout', 'stderr'] as const) {
    // Node opens each stream on first use, which costs time and memory, so this waits for that use.
    const original = Object.getOwnPropertyDescriptor(process, name) as PropertyDescriptor;
    Object.defineProperty(process, name, {
      get() {
        const stream = Object.defineProperty(process, name, original)[name];
        const { _handle: handle } = stream as { _handle?: { setBlocking?(on: boolean): void } };
        handle?.setBlocking?.(true);
        return stream;
      },
    });
    // A preloaded module may have opened the stream already.
    if (process.execArgv.length > 0 || process.env.NODE_OPTIONS) void process[name];
  }
}

/** Has the kernel end this process with its parent, even while it is blocked in a wait. */
export function endWithParent(parent: number): void {
  killWhenParentEnds();
  if (process.ppid !== parent) process.exit(1);
}
