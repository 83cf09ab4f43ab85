/** A trial's side of the pipes to the rank that has started it. */
import { readSync, writeSync } from 'node:fs';
import type { Launcher } from '@tsmpi/core/internal';
import { MESSAGE_DESCRIPTOR } from './records.ts';
import type { TrialMessage, Values } from './records.ts';

const NEWLINE = 0x0a;

export function tell(message: TrialMessage): void {
  writeSync(MESSAGE_DESCRIPTOR, `${JSON.stringify(message)}\n`);
}

function readValues(): Values {
  const chunk = Buffer.alloc(4096);
  let line = Buffer.alloc(0);
  while (line.at(-1) !== NEWLINE) {
    const bytes = readSync(0, chunk);
    if (bytes === 0) throw new Error('the rank that started this trial has ended');
    line = Buffer.concat([line, chunk.subarray(0, bytes)]);
  }
  return JSON.parse(line.toString()) as Values;
}

/** The launcher of a job of two ranks. */
export function trialLauncher(rank: number): Launcher {
  const stores: Values[] = [{}, {}];
  let fresh: Values = {};
  return {
    rank,
    size: 2,
    put: (key, value) => void (fresh[key] = stores[rank][key] = value),
    fence() {
      tell({ kind: 'fence', values: fresh });
      fresh = {};
      Object.assign(stores[1 - rank], readValues());
    },
    get: (owner, key) => stores[owner][key] ?? '',
    finalize: () => {},
    abortAtExit: () => {},
  };
}
