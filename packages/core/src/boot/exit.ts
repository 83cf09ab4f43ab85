interface Exiting {
  emit: (this: unknown, event: string | symbol, ...args: unknown[]) => boolean;
  reallyExit: (this: unknown, code?: number) => never;
}

/**
 * Calls `action` once as this thread exits, after all `exit` listeners, whenever they were added. It
 * gets the exit code as they have left it.
 *
 * Node has no hook for that, so this wraps the two functions that follow each other in an exit.
 */
export function afterExitListeners(action: (code: number) => void): void {
  const exiting = process as unknown as Exiting;
  const { emit, reallyExit } = exiting;
  let isEmitting = false;
  let hasRun = false;
  const run = (code: unknown): void => {
    if (hasRun) return;
    hasRun = true;
    action(Number(code ?? 0));
  };

  exiting.emit = function (event, ...args) {
    if (event !== 'exit') return emit.call(this, event, ...args);
    isEmitting = true;
    let hasThrown = true;
    try {
      const hadListeners = emit.call(this, event, ...args);
      hasThrown = false;
      return hadListeners;
    } finally {
      run(Number(process.exitCode ?? args[0]) || Number(hasThrown));
    }
  };
  // A listener that calls `process.exit` comes straight here.
  exiting.reallyExit = function (code) {
    if (isEmitting) run(code);
    return reallyExit.call(this, code);
  };
  // Another library may put back the `emit` that it saw before this one.
  process.on('exit', (code) => isEmitting || run(code));
}
