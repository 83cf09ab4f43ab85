import type { Job } from '@tsmpi/component';
import type { Timeline, TimelineEntry } from '@tsmpi/pml/internal';
import { MAX_TAG } from '../base/constants.ts';
import type { Hooks } from '../base/hooks.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import type { TraceFile } from './trace-file.ts';

const MAX_HELD_LINES = 4096;
const MAX_HELD_MICROSECONDS = 200_000;
/**
 * Hosts have only the wall clock in common. Counted from this date, a double holds it to within a
 * few nanoseconds.
 */
const EPOCH_MS = Date.UTC(2026, 0);

function monotonic(): number {
  return Number(process.hrtime.bigint()) / 1000;
}

/** Writes one rank's part of a timeline in the Trace Event Format. */
export class Tracer implements Hooks {
  readonly #file: TraceFile;
  readonly #job: Job;
  readonly #timeline: Timeline;
  readonly #clockOffset: number;
  readonly #threads = new Set<number>();
  #lines: string[] = [];
  #writtenAt = 0;
  #steps = 0;

  constructor(file: TraceFile, job: Job, engine: RankEngine) {
    this.#file = file;
    this.#job = job;
    this.#timeline = engine.recordTimeline();
    const sinceEpoch = performance.timeOrigin - EPOCH_MS + performance.now();
    this.#clockOffset = job.hosts > 1 ? 1000 * sinceEpoch - monotonic() : 0;
    this.#add('M', 0, monotonic(), { name: 'process_name', args: { name: `rank ${job.rank}` } });
    this.#add('M', 0, monotonic(), { name: 'process_sort_index', args: { sort_index: job.rank } });
    this.#name(0, 'calls', monotonic());
    this.#flush();
  }

  callBegan(call: string): void {
    this.#add('B', 0, monotonic(), { cat: 'call', name: call });
  }

  callEnded(): void {
    const time = monotonic();
    this.#add('E', 0, time, {});
    if (this.#lines.length >= MAX_HELD_LINES || time - this.#writtenAt > MAX_HELD_MICROSECONDS)
      this.#flush();
  }

  windowAccessed(peer: number, bytes: number, component: string): void {
    const args = { bytes, component };
    this.#add('X', 0, monotonic(), { cat: 'window', name: `at ${peer}`, dur: 0, args });
  }

  /** Flushing before each sleep means that a rank which is killed while it waits loses nothing. */
  waitTimedOut(): void {
    this.#flush();
  }

  eventLoopIdle(): void {
    this.#flush();
  }

  #flush(): void {
    for (const entry of this.#timeline.take()) {
      this.#addEntry(entry);
      if (this.#lines.length >= MAX_HELD_LINES) this.#write();
    }
    this.#write();
  }

  exiting(): void {
    this.#flush();
    const { dropped } = this.#timeline;
    if (dropped > 0)
      console.error(
        `tsmpi: the trace lacks ${dropped} steps and messages of rank ${this.#job.rank}.`,
      );
  }

  #write(): void {
    this.#file.append(this.#lines);
    this.#lines = [];
    this.#writtenAt = monotonic();
  }

  #addEntry(entry: TimelineEntry): void {
    const { rank, size } = this.#job;
    const { thread, time } = entry;
    this.#name(thread, entry.threadName, time);
    if (entry.kind === 'first access') {
      const args = { part: entry.part, 'µs after the call': Math.round(time - entry.began) };
      return this.#add('X', thread, time, { cat: 'guard', name: entry.kind, dur: 0, args });
    }
    if (entry.kind === 'guard wait') {
      const [dur, args] = [time - entry.began, { fault: entry.isFault }];
      return this.#add('X', thread, entry.began, { cat: 'guard', name: entry.kind, dur, args });
    }
    const { peer } = entry;
    if (entry.kind === 'step') {
      // Steps overlap, so each is an asynchronous span. The thread that finished it also gets a
      // mark.
      const span = {
        cat: 'step',
        name: `${entry.plan}: ${entry.step}`,
        id: `0x${(++this.#steps * size + rank).toString(16)}`,
      };
      const args = { step: entry.step, peer, thread: entry.threadName || 'rank' };
      this.#add('b', 0, entry.began, { ...span, args });
      this.#add('e', 0, time, span);
      this.#add('X', thread, time, {
        cat: 'step',
        name: entry.step,
        dur: 0,
        args: { plan: entry.plan },
      });
      return;
    }
    const sends = entry.kind === 'sent';
    const pair = sends ? rank * size + entry.peer : entry.peer * size + rank;
    this.#add('X', thread, time, {
      cat: 'message',
      name: sends ? `to ${peer}` : `from ${peer}`,
      dur: 0,
      bind_id: `0x${pair.toString(16)}${entry.sequence.toString(16).padStart(8, '0')}`,
      [sends ? 'flow_out' : 'flow_in']: true,
      args: { bytes: entry.bytes, tag: entry.tag <= MAX_TAG ? entry.tag : undefined },
    });
  }

  #name(thread: number, name: string, time: number): void {
    if (this.#threads.has(thread)) return;
    this.#threads.add(thread);
    this.#add('M', thread, time, { name: 'thread_name', args: { name } });
  }

  #add(phase: string, thread: number, time: number, rest: object): void {
    // Viewers treat id 0 as the idle task, and assume that thread ids are unique across processes.
    const pid = this.#job.rank + 1;
    const tid = pid + thread * this.#job.size;
    const ts = Math.round(1000 * (time + this.#clockOffset)) / 1000;
    this.#lines.push(JSON.stringify({ ph: phase, pid, tid, ts, ...rest }));
  }
}
