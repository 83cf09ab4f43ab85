import { constants } from 'node:os';
import { describeValue, suggest } from '@tsmpi/component';
import { inspectAs } from '../base/inspect.ts';
import { isMainThread, signalCount, unwatchSignal, watchSignal } from '../engine/system.ts';

/** These cannot be caught, or report a fault of the thread itself, or belong to V8's profiler. */
const UNWATCHABLE = /^SIG(KILL|STOP|SEGV|BUS|FPE|ILL|TRAP|ABRT|IOT|SYS|PROF)$/;

/** What is wrong with the argument of `watchSignals`, if anything. */
export function checkSignals(signals: unknown): string | undefined {
  if (!Array.isArray(signals) || signals.length === 0)
    return `it takes a list such as ['SIGTERM', 'SIGUSR1'], not ${describeValue(signals)}.`;
  const known = Object.keys(constants.signals);
  for (const name of signals as unknown[]) {
    if (typeof name !== 'string')
      return `a signal is a name such as 'SIGTERM', not ${describeValue(name)}.`;
    if (!known.includes(name))
      return `there is no signal "${name}". ${suggest(name.replace(/^(?!sig)/i, 'SIG'), known)}`;
    if (UNWATCHABLE.test(name)) return `${name} cannot be watched.`;
  }
  return undefined;
}

/** Notices signals without the event loop, as `mpi.watchSignals` returns it. */
export class SignalWatch {
  /** The signals that are still watched, each with its count at the start. */
  readonly #watched: {
    readonly name: NodeJS.Signals;
    readonly number: number;
    readonly before: number;
  }[];
  #received = false;
  readonly #listener = (): void => void (this.#received = true);
  readonly #atExit = (): void => this.close();

  /** @internal `isRankThread` says that the command passes the process's signals on to this thread. */
  constructor(signals: readonly NodeJS.Signals[], isRankThread: boolean) {
    this.#watched = signals.map((name) => {
      const number = constants.signals[name];
      const before = signalCount(number);
      // While Node has a listener it leaves the handler alone, whatever others the program adds or removes.
      process.on(name, this.#listener);
      watchSignal(number, isMainThread() || isRankThread);
      return { name, number, before };
    });
    // The process may outlive this thread.
    if (!isMainThread()) process.on('exit', this.#atExit);
  }

  /** Whether one of the signals has reached this rank. Once true, it stays so. */
  get received(): boolean {
    return (this.#received ||= this.#watched.some(
      ({ number, before }) => signalCount(number) !== before,
    ));
  }

  /** Stops watching. A signal that has no other watch or listener then ends the rank again. */
  close(): void {
    this.#received = this.received;
    process.off('exit', this.#atExit);
    for (const { name, number } of this.#watched.splice(0)) {
      unwatchSignal(number);
      process.off(name, this.#listener);
    }
  }
}

inspectAs(SignalWatch, 'SignalWatch', ({ received }) => ({ received }));
