/** The system calls and libraries that Node does not offer. They need the addon, but no engine. */
import { loadEngineAddon } from '@tsmpi/pml/internal';
import type { PmixClient } from '@tsmpi/pml/internal';

export { isMainThread } from '@tsmpi/pml/internal';
export type { PmixClient };

/** Sets a thread's affinity, and returns whether that worked. Thread 0 is the caller. */
export function bindThread(thread: number, processors: readonly number[]): boolean {
  return loadEngineAddon().bindThread(thread, processors);
}

/** The processor on which the calling thread is running. */
export function currentProcessor(): number {
  return loadEngineAddon().currentProcessor();
}

/** The kernel's id of the calling thread. */
export function threadId(): number {
  return loadEngineAddon().threadId();
}

/** How many requests this thread's event loop waits for, those in the thread pool included. */
export function pendingLoopRequests(): number {
  return loadEngineAddon().pendingLoopRequests();
}

/** Writes the text as the process exits, after Node has printed any uncaught error. */
export function writeAtExit(descriptor: number, text: string): void {
  loadEngineAddon().writeAtExit(descriptor, text);
}

/** Has the kernel kill this process when its parent ends. */
export function killWhenParentEnds(): void {
  loadEngineAddon().endWithParent();
}

/** Connects to a launcher's PMI server, and returns the descriptor of a blocking socket. */
export function connectPmiPort(host: string, port: string): number {
  return loadEngineAddon().connectPmiPort(host, port);
}

/** Starts counting a signal. With `chains`, its present handler goes on being called. */
export function watchSignal(number: number, chains: boolean): void {
  loadEngineAddon().watchSignal(number, chains);
}

export function unwatchSignal(number: number): void {
  loadEngineAddon().unwatchSignal(number);
}

/** How often the signal has reached this process while it was watched. */
export function signalCount(number: number): number {
  return loadEngineAddon().signalCount(number);
}

/** From now on, SIGUSR1 writes the text before it ends this process. */
export function writeOnUserSignal(descriptor: number, text: string): void {
  loadEngineAddon().writeOnUserSignal(descriptor, text);
}

/** From now on, SIGALRM has this process send itself SIGTERM. */
export function terminateOnAlarm(): void {
  loadEngineAddon().terminateOnAlarm();
}

/** Loads the PMIx library with this name, and connects to the launcher's server. */
export function connectPmix(library: string): PmixClient {
  return loadEngineAddon().connectPmix(library);
}
