import type { Readable } from 'node:stream';

const NEWLINE = 0x0a;
/** Output with no line in it is passed on in pieces of this size. */
const MOST_HELD_BYTES = 64 * 1024 * 1024;
/** On a terminal, an unfinished line such as a prompt is shown after this long. */
const PROMPT_MS = 100;

/** One of this process's outputs, shared by many writers that each get whole lines. */
export class Output {
  readonly #stream: NodeJS.WriteStream;
  /** The writers that a slow reader holds back, so that nothing piles up here. */
  #paused: Set<Readable> | undefined = new Set();
  /** Whoever left the last line unfinished. */
  #interrupted: object | undefined;

  constructor(stream: NodeJS.WriteStream, onClosed: () => void) {
    this.#stream = stream;
    stream.on('drain', () => this.#resume());
    stream.on('error', () => {
      this.stopPausing();
      onClosed();
    });
  }

  /** For when the ranks have ended, and all that they left must be read. */
  stopPausing(): void {
    this.#resume();
    this.#paused = undefined;
  }

  /** Settles once the reader has taken everything, or has gone. */
  flushed(): Promise<unknown> {
    return new Promise((resolve) => this.#stream.write('', resolve));
  }

  /**
   * Passes on what a rank writes, with `prefix` before each line. Returns how to flush the rest.
   */
  relay(source: Readable, prefix: string): () => void {
    let held: Buffer[] = [];
    let heldBytes = 0;
    const flush = (): void => {
      if (heldBytes > 0) this.#write(source, Buffer.concat(held), prefix);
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
      if (end > 0 || heldBytes > MOST_HELD_BYTES) flush();
      hold(chunk.subarray(end));
      prompt?.refresh();
      if (this.#stream.writableNeedDrain) this.#paused?.add(source.pause());
    });
    return flush;
  }

  line(text: string): void {
    this.#write(this, Buffer.from(`${text}\n`), '');
  }

  #write(writer: object, bytes: Buffer, prefix: string): void {
    const continues = this.#interrupted === writer;
    if (this.#interrupted && !continues) this.#stream.write(Buffer.of(NEWLINE));
    this.#interrupted = bytes.at(-1) === NEWLINE ? undefined : writer;
    if (prefix === '') return void this.#stream.write(bytes);
    const tagged = bytes.toString('latin1').replace(/\n(?!$)/g, `\n${prefix}`);
    this.#stream.write(Buffer.from(continues ? tagged : prefix + tagged, 'latin1'));
  }

  #resume(): void {
    for (const source of this.#paused ?? []) source.resume();
    this.#paused?.clear();
  }
}
