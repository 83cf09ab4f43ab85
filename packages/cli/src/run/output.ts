import type { Readable, Writable } from 'node:stream';
import { labelLines } from '../rank-output.ts';

const NEWLINE = 0x0a;
/** Output without a newline is flushed once it exceeds this size. */
const MAX_BUFFERED_BYTES = 64 * 1024 * 1024;
/** On a terminal, an unfinished line such as a prompt is shown after this long. */
const PROMPT_MS = 100;

/**
 * This process's stdout or stderr, or a file. It merges the output of many ranks, keeping their lines whole.
 */
export class Output {
  readonly #stream: Writable & { isTTY?: boolean };
  /**
   * The sources that are paused because the reader is slow. This bounds the output buffered here.
   */
  #paused: Set<Readable> | undefined = new Set();
  /** The writer whose output ended without a newline, if any. */
  #unfinishedLineWriter: object | undefined;

  constructor(stream: Writable, onFailed: (error: Error) => void) {
    this.#stream = stream;
    stream.on('drain', () => this.#resume());
    stream.on('error', (error: Error) => {
      this.stopPausing();
      onFailed(error);
    });
  }

  /** Turns off backpressure, so that the output of ranks that have exited can be read in full. */
  stopPausing(): void {
    this.#resume();
    this.#paused = undefined;
  }

  /** Resolves once everything has been written, or the reader has closed the stream. */
  flushed(): Promise<unknown> {
    // The stream reports a failure only after it has called back.
    return new Promise((resolve) => this.#stream.write('', () => setImmediate(resolve)));
  }

  /**
   * Relays a rank's output, with a `label` before each line. Returns a function that flushes the
   * last, unfinished line.
   */
  relay(source: Readable, label: () => string): () => void {
    let held: Buffer[] = [];
    let heldBytes = 0;
    const flush = (): void => {
      if (heldBytes > 0) this.#write(source, Buffer.concat(held), label());
      held = [];
      heldBytes = 0;
    };
    const hold = (bytes: Buffer): void => {
      held.push(bytes);
      heldBytes += bytes.length;
    };
    const prompt = this.#stream.isTTY ? setTimeout(flush, PROMPT_MS).unref() : undefined;

    source.on('data', (chunk: Buffer) => {
      const end = chunk.lastIndexOf(NEWLINE) + 1;
      hold(chunk.subarray(0, end));
      if (end > 0 || heldBytes > MAX_BUFFERED_BYTES) flush();
      hold(chunk.subarray(end));
      prompt?.refresh();
      if (this.#stream.writableNeedDrain) this.#paused?.add(source.pause());
    });
    return flush;
  }

  line(text: string): void {
    this.#write(this, Buffer.from(`${text}\n`), '');
  }

  #write(writer: object, bytes: Buffer, label: string): void {
    const continues = this.#unfinishedLineWriter === writer;
    if (this.#unfinishedLineWriter && !continues) this.#stream.write(Buffer.of(NEWLINE));
    this.#unfinishedLineWriter = bytes.at(-1) === NEWLINE ? undefined : writer;
    this.#stream.write(labelLines(bytes, label, continues));
  }

  #resume(): void {
    for (const source of this.#paused ?? []) source.resume();
    this.#paused?.clear();
  }
}
