import { codes } from '@tsmpi/component';
import { TraceEventType, TimelineField as Field, WILDCARD } from './abi.ts';
import type { NativeEngine } from './native.ts';

/** One event in an engine's timeline. Times are microseconds on the monotonic clock. */
export type TimelineEntry = {
  readonly time: number;
  /** Identifies the thread. The rank's own thread is 0. */
  readonly thread: number;
  readonly threadName: string;
} & (
  | {
      readonly kind: 'sent' | 'received';
      readonly peer: number;
      /** The message's sequence number, which is the same at both ends. */
      readonly sequence: number;
      readonly bytes: number;
      readonly tag: number;
    }
  | {
      readonly kind: 'step';
      readonly peer: number | undefined;
      readonly began: number;
      readonly plan: string;
      readonly step: string;
    }
);

/** Makes an engine record its messages and steps, and reads that record. */
export class Timeline {
  /** How many entries were lost because too many came between two reads. */
  dropped = 0;
  readonly #native: NativeEngine;
  readonly #names: string[] = [];
  readonly #steps: string[] = [];

  constructor(native: NativeEngine) {
    this.#native = native;
    for (const [name, code] of Object.entries(codes.StepCode))
      this.#steps[code] = name.replace(/\B[A-Z]/g, ' $&').toLowerCase();
    native.keepTimeline();
  }

  *take(): Generator<TimelineEntry> {
    const { numbers, names, dropped } = this.#native.takeTimeline(this.#names.length);
    this.dropped = dropped;
    for (const name of names) this.#names.push(name);
    for (let at = 0; at < numbers.length; at += Field.Length) {
      const time = numbers[at + Field.Time];
      const thread = numbers[at + Field.Thread];
      const threadName = this.#names[thread];
      const peer = numbers[at + Field.Peer];
      const type: TraceEventType = numbers[at + Field.TraceEventType];
      yield type === TraceEventType.Step
        ? {
            kind: 'step',
            time,
            thread,
            threadName,
            peer: peer === WILDCARD ? undefined : peer,
            began: numbers[at + Field.Began],
            plan: this.#names[numbers[at + Field.Plan]],
            step: this.#steps[numbers[at + Field.Code]],
          }
        : {
            kind: type === TraceEventType.Sent ? 'sent' : 'received',
            time,
            thread,
            threadName,
            peer,
            sequence: numbers[at + Field.Sequence],
            bytes: numbers[at + Field.MessageLength],
            tag: numbers[at + Field.Tag],
          };
    }
  }
}
