/** Node delivers no signal to a worker. So the parent thread listens for those that its ranks want. */
import { constants } from 'node:os';
import type { MessagePort } from 'node:worker_threads';

/** The parent's end, for one rank. */
export class SignalRelay {
  readonly #port: MessagePort;
  readonly #signals = new Set<NodeJS.Signals>();
  readonly #listener = (signal: NodeJS.Signals): void => this.#port.postMessage(signal);

  constructor(port: MessagePort) {
    this.#port = port;
  }

  listen(signal: NodeJS.Signals, isOn: boolean): void {
    process[isOn ? 'on' : 'off'](signal, this.#listener);
    this.#signals.add(signal);
  }

  close(): void {
    for (const signal of this.#signals) process.off(signal, this.#listener);
    this.#port.close();
  }
}

/** Makes `process.on(signal)` work in this thread. `listen` returns once the parent has obeyed. */
export function receiveSignals(
  port: MessagePort,
  listen: (signal: NodeJS.Signals, isOn: boolean) => void,
): void {
  const onChange = (name: string | symbol, isOn: boolean): void => {
    if (Object.hasOwn(constants.signals, name) && process.listenerCount(name) === 0)
      listen(name as NodeJS.Signals, isOn);
  };
  process.on('newListener', (name: string | symbol) => onChange(name, true));
  process.on('removeListener', (name: string | symbol) => onChange(name, false));
  port.on('message', (signal: NodeJS.Signals) => process.emit(signal, signal)).unref();
}
