import { writeSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { isatty } from 'node:tty';
import { sleep } from '@tsmpi/core/tooling';

const NEWLINE = 0x0a;
/** Output with no line in it is passed on in pieces of this size. */
const MOST_HELD_BYTES = 64 * 1024 * 1024;
/** On a terminal, an unfinished line such as a prompt is shown after this long. */
const PROMPT_MS = 100;

/**
 * One of this process's outputs, shared by many writers that each get whole lines. It writes
 * synchronously, so a slow reader holds the ranks back and nothing piles up here.
 */
export class Output {
  readonly #descriptor: number;
  readonly #onClosed: () => void;
  #closed = false;
  /** Whoever left the last line unfinished. */
  #interrupted: object | undefined;

  constructor(descriptor: number, onClosed: () => void) {
    this.#descriptor = descriptor;
    this.#onClosed = onClosed;
  }

  /** Passes on what a rank writes, with `prefix` before each line. Returns how to flush the rest. */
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
    const prompt = isatty(this.#descriptor) ? setTimeout(flush, PROMPT_MS).unref() : undefined;

    source.on('data', (chunk: Buffer) => {
      const end = chunk.lastIndexOf(NEWLINE) + 1;
      hold(chunk.subarray(0, end));
      if (end > 0 || heldBytes > MOST_HELD_BYTES) flush();
      hold(chunk.subarray(end));
      prompt?.refresh();
    });
    return flush;
  }

  line(text: string): void {
    this.#write(this, Buffer.from(`${text}\n`), '');
  }

  #write(writer: object, bytes: Buffer, prefix: string): void {
    const continues = this.#interrupted === writer;
    if (this.#interrupted && !continues) this.#put(Buffer.of(NEWLINE));
    this.#interrupted = bytes.at(-1) === NEWLINE ? undefined : writer;
    if (prefix === '') return this.#put(bytes);
    const tagged = bytes.toString('latin1').replace(/\n(?!$)/g, `\n${prefix}`);
    this.#put(Buffer.from(continues ? tagged : prefix + tagged, 'latin1'));
  }

  #put(bytes: Buffer): void {
    for (let written = 0; written < bytes.length && !this.#closed;) {
      try {
        written += writeSync(this.#descriptor, bytes, written);
      } catch (error) {
        this.#closed = (error as NodeJS.ErrnoException).code !== 'EAGAIN';
        if (this.#closed) this.#onClosed();
        else sleep(1);
      }
    }
  }
}
