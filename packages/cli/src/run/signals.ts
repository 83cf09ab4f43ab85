/** What the signals that reach the command mean for its job. */

const TERMINATING = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;
const FORWARDED = ['SIGUSR1', 'SIGUSR2'] as const;

export interface SignalActions {
  /** The ranks get this signal, and the job ends. */
  end(signal: NodeJS.Signals): void;
  /** The ranks get this signal, and the job goes on if they do. */
  forward(signal: NodeJS.Signals): void;
}

/** Whether a standard stream is a terminal. */
export function hasTerminal(): boolean {
  const { isatty } = process.getBuiltinModule('node:tty');
  return [0, 1, 2].some((descriptor) => isatty(descriptor));
}

export function listenForSignals(actions: SignalActions): void {
  // Node forgets that `nohup` has set SIGHUP to be ignored. But that also takes all three streams off the terminal.
  const heedsHangUp = hasTerminal();
  for (const signal of TERMINATING) {
    process.on(signal, () => {
      if (signal !== 'SIGHUP' || heedsHangUp) actions.end(signal);
    });
  }
  for (const signal of FORWARDED) process.on(signal, () => actions.forward(signal));
}
