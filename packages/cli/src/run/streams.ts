import type { ChildProcess } from 'node:child_process';
import { createWriteStream, fstatSync } from 'node:fs';
import type { Readable, Writable } from 'node:stream';
import { setImmediate, setTimeout as delay } from 'node:timers/promises';
import { labelFor, openOutputFile } from '../rank-output.ts';
import { processOf } from './job-options.ts';
import type { JobOptions } from './job-options.ts';
import { Output } from './output.ts';

/** After all ranks have exited, how long to wait for output from their child processes. */
const LINGER_MS = 100;

/** Called when output is lost. `target` names the stream or the file. */
type OnFailed = (
  error: Error,
  target: 'standard output' | 'standard error' | 'an output file',
) => void;

/**
 * Whether stdout and stderr are the same pipe or file, where two write queues would mix their
 * lines.
 */
function sharesOutput(): boolean {
  const [one, other] = [fstatSync(1), fstatSync(2)];
  return one.dev === other.dev && one.ino === other.ino;
}

/** Connects the standard streams of a job's processes to this one's, or to files. */
export class Streams {
  readonly #job: JobOptions;
  readonly #stdout: Output;
  readonly #stderr: Output;
  /** For each process, where its stdout and its stderr go. */
  readonly #targets: (readonly [Output, Output])[] = [];
  readonly #relays = new Set<{ readonly source: Readable; readonly flush: () => void }>();
  readonly #onFailed: OnFailed;

  constructor(job: JobOptions, onFailed: OnFailed) {
    this.#job = job;
    this.#stdout = new Output(process.stdout, (error) => onFailed(error, 'standard output'));
    this.#stderr = sharesOutput()
      ? this.#stdout
      : new Output(process.stderr, (error) => onFailed(error, 'standard error'));
    this.#onFailed = onFailed;
    for (const { firstRank } of job.processes) this.#targets.push(this.#open(firstRank));
  }

  #open(rank: number): [Output, Output] {
    const { folder, mergesStderr } = this.#job.rankOptions.stdio;
    // Ranks that are threads write their own files.
    const open = (name: 'stdout' | 'stderr', own: Output): Output =>
      folder === undefined || this.#job.hasThreads
        ? own
        : new Output(createWriteStream('', { fd: openOutputFile(folder, rank, name) }), (error) =>
            this.#onFailed(error, 'an output file'),
          );
    const stdout = open('stdout', this.#stdout);
    return [stdout, mergesStderr ? stdout : open('stderr', this.#stderr)];
  }

  /** How the process with this index gets its standard input, as `spawn` takes it. */
  inputOf(index: number): 'inherit' | 'ignore' | 'pipe' {
    const { input } = this.#job.rankOptions.stdio;
    if (input === 'all') return 'pipe';
    return input !== 'none' && processOf(this.#job, input) === index ? 'inherit' : 'ignore';
  }

  connect(index: number, child: ChildProcess): void {
    const { hasThreads, rankOptions } = this.#job;
    // Without threads, the index of a process is its rank.
    const label = (): string => (hasThreads ? '' : labelFor(index, rankOptions.stdio));
    const targets = (this.#targets[index] ??= this.#open(index));
    for (const [which, source] of [child.stdout, child.stderr].entries()) {
      if (!source) continue;
      const relay = { source, flush: targets[which].relay(source, label) };
      this.#relays.add(relay);
      source.on('close', () => this.#relays.delete(relay) && relay.flush());
    }
    if (child.stdin) this.#copyInput(child.stdin);
  }

  /** Prints one of the command's own messages. */
  line(text: string): void {
    this.#stderr.line(text);
  }

  /** Resolves once everything has been written, or has failed to be. */
  async flushed(): Promise<void> {
    await Promise.all(this.#outputs().map((output) => output.flushed()));
  }

  /**
   * Reads the ranks' remaining output. The wait is bounded, because a rank's child may keep a pipe
   * open.
   */
  async drain(): Promise<void> {
    for (const output of this.#outputs()) output.stopPausing();
    const ended = Promise.all(
      [...this.#relays].map(
        ({ source }) =>
          new Promise<unknown>((resolve) =>
            source.closed ? resolve(0) : source.on('close', resolve),
          ),
      ),
    );
    const lingerTimer = new AbortController();
    await Promise.race([ended, delay(LINGER_MS, undefined, { signal: lingerTimer.signal })]);
    lingerTimer.abort();
    // One more full iteration of the event loop reads whatever the ranks left in the sockets.
    await setImmediate();
    await setImmediate();
    for (const { source, flush } of this.#relays) {
      flush();
      source.destroy();
    }
  }

  #outputs(): Output[] {
    return [...new Set([this.#stdout, this.#stderr, ...this.#targets.flat()])];
  }

  /** There is no backpressure: a rank that reads later, or never, must not hold up the others. */
  #copyInput(target: Writable): void {
    target.on('error', () => {});
    process.stdin
      .setMaxListeners(0)
      .on('data', (chunk: Buffer) => target.write(chunk))
      .on('end', () => target.end());
  }
}
