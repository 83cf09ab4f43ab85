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
  | { readonly kind: 'first access'; readonly began: number; readonly part: number }
  | { readonly kind: 'guard wait'; readonly began: number; readonly isFault: boolean }
);

type Recorder = Pick<NativeEngine, 'keepTimeline' | 'takeTimeline'>;

/** Makes an engine record its messages and steps, and reads that record. */
export class Timeline {
  /** How many entries were lost because too many came between two reads. */
  dropped = 0;
  readonly #native: Recorder;
  readonly #names: string[] = [];
  readonly #steps: string[] = [];

  constructor(native: Recorder) {
    this.#native = native;
    for (const [name, code] of Object.entries(codes.StepCode))
      this.#steps[code] = name.replace(/\B[A-Z]/g, ' $&').toLowerCase();
    native.keepTimeline();
  }

  *take(): Generator<TimelineEntry> {
    const { numbers, names, dropped } = this.#native.takeTimeline(this.#names.length);
    this.dropped = dropped;
    for (const name of names) this.#names.push(name);
    for (let at = 0; at < numbers.length; at += Field.Length)
      yield this.#entryOf(numbers.subarray(at, at + Field.Length));
  }

  #entryOf(fields: Float64Array): TimelineEntry {
    const thread = fields[Field.Thread];
    const common = { time: fields[Field.Time], thread, threadName: this.#names[thread] };
    const [peer, began, code] = [fields[Field.Peer], fields[Field.Began], fields[Field.Code]];
    const type: TraceEventType = fields[Field.TraceEventType];
    switch (type) {
      case TraceEventType.Step:
        return {
          ...common,
          kind: 'step',
          peer: peer === WILDCARD ? undefined : peer,
          began,
          plan: this.#names[fields[Field.Plan]],
          step: this.#steps[code],
        };
      case TraceEventType.FirstAccess:
        return { ...common, kind: 'first access', began, part: code };
      case TraceEventType.GuardWait:
        return { ...common, kind: 'guard wait', began, isFault: code > 0 };
      default:
        return {
          ...common,
          kind: type === TraceEventType.Sent ? 'sent' : 'received',
          peer,
          sequence: fields[Field.Sequence],
          bytes: fields[Field.MessageLength],
          tag: fields[Field.Tag],
        };
    }
  }
}
