import { HEADER_BYTES, Tag } from './format.ts';

const MAX_BYTES = 2 ** 32 - 1;
const FIRST_BYTES = 4096;
/** A larger buffer is not kept for the next message. */
const KEPT_BYTES = 16 * 1024 * 1024;
/** A shorter text is written by a loop, which is quicker than calling into Node. */
const MAX_SHORT_TEXT = 24;
const WIDE = /[\u0100-\uffff]/;

/** Writes encoded messages into a growing buffer, which it reuses from one message to the next. */
export class Writer {
  private bytes: Buffer = Buffer.allocUnsafeSlow(FIRST_BYTES);
  view: DataView = new DataView(this.bytes.buffer);
  capacity = FIRST_BYTES;
  end = HEADER_BYTES;
  text = '';
  private last: Uint8Array = new Uint8Array(0);

  begin(): void {
    this.end = HEADER_BYTES;
    this.text = '';
  }

  /** Returns the message, which is valid until the next `begin`. */
  finish(): Uint8Array {
    const text = this.text;
    const wide = WIDE.test(text);
    this.view.setUint32(0, this.end, true);
    this.byte(wide ? 1 : 0);
    this.characters(text, wide);
    return this.last.length === this.end ? this.last : this.message();
  }

  byte(value: number): void {
    const at = this.claim(1);
    this.view.setUint8(at, value);
  }

  /** Writes a number with its tag. */
  number(value: number): void {
    const { end } = this;
    if (end + 9 > this.capacity) this.grow(end + 9);
    const { view } = this;
    const whole = (value | 0) === value && (value !== 0 || 1 / value > 0);
    view.setUint8(end, whole ? Tag.Integer : Tag.Number);
    if (whole) view.setInt32(end + 1, value, true);
    else view.setFloat64(end + 1, value, true);
    this.end = end + (whole ? 5 : 9);
  }

  /** Writes a tag and a count. */
  counted(tag: number, count: number): void {
    const at = this.claim(5);
    this.view.setUint8(at, tag);
    this.view.setUint32(at + 1, count, true);
  }

  count(count: number): void {
    const at = this.claim(4);
    this.view.setUint32(at, count, true);
  }

  words(words: readonly number[]): void {
    const at = this.claim(4 * words.length);
    const { view } = this;
    for (let index = 0; index < words.length; index++)
      view.setInt32(at + 4 * index, words[index], true);
  }

  run(bytes: Uint8Array): void {
    this.count(bytes.length);
    const at = this.claim(bytes.length);
    this.bytes.set(bytes, at);
  }

  private message(): Uint8Array {
    const message = new Uint8Array(this.view.buffer, 0, this.end);
    if (this.capacity > KEPT_BYTES) this.use(Buffer.allocUnsafeSlow(FIRST_BYTES));
    else this.last = message;
    return message;
  }

  longString(value: string): void {
    const wide = WIDE.test(value);
    this.byte(Tag.LongString);
    this.counted(wide ? 1 : 0, value.length * (wide ? 2 : 1));
    this.characters(value, wide);
  }

  /** Writes Latin-1 or UTF-16. UTF-8 would not do, because it cannot hold an unpaired surrogate. */
  private characters(text: string, wide: boolean): void {
    const bytes = text.length * (wide ? 2 : 1);
    const at = this.claim(bytes);
    if (wide || bytes > MAX_SHORT_TEXT)
      this.bytes.write(text, at, bytes, wide ? 'utf16le' : 'latin1');
    else
      for (let index = 0; index < bytes; index++)
        this.view.setUint8(at + index, text.charCodeAt(index));
  }

  /** Reserves bytes at the end, and returns where they start. It may replace the buffer. */
  private claim(bytes: number): number {
    const at = this.end;
    if (at + bytes > this.capacity) this.grow(at + bytes);
    this.end = at + bytes;
    return at;
  }

  grow(needed: number): void {
    if (needed > MAX_BYTES) throw new RangeError('it takes 4 GiB or more');
    const larger = Buffer.allocUnsafeSlow(
      Math.min(Math.max(needed + FIRST_BYTES, 2 * this.capacity), MAX_BYTES),
    );
    larger.set(this.bytes.subarray(0, this.end));
    this.use(larger);
  }

  private use(bytes: Buffer): void {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer);
    this.capacity = bytes.length;
    this.last = new Uint8Array(0);
  }
}
