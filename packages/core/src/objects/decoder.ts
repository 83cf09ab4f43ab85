import { classNamed } from './classes.ts';
import { ERROR_CLASSES, HEADER_BYTES, Tag } from './format.ts';
import { ReceivedShapes, compileReader } from './shapes.ts';
import type { ReceivedShape, ValueSource } from './shapes.ts';

/** Compiling a shape's reader takes as long as reading a few hundred records without it. */
const USES_BEFORE_COMPILING = 256;
/** A shorter text is read by a loop, which is quicker than calling into Node. */
const MAX_SHORT_TEXT = 12;

/** Each takes a stack frame that the sender has not needed, and whatever was sent must be readable. */
const MAX_NESTED_READERS = 16;

const receivedShapes = new ReceivedShapes();

/**
 * The memory for an encoded message, with the two views that read it. It is reused, because views
 * are slow to create.
 */
export class DecodeBuffer {
  readonly bytes: Buffer;
  readonly view: DataView;

  constructor(size: number) {
    this.bytes = Buffer.allocUnsafeSlow(size);
    this.view = new DataView(this.bytes.buffer);
  }
}

function define(owner: object, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(owner, key, { value, enumerable, writable: true, configurable: true });
}

function readText(bytes: Buffer, start: number, end: number, wide: boolean): string {
  if (wide || end - start > MAX_SHORT_TEXT)
    return bytes.toString(wide ? 'utf16le' : 'latin1', start, end);
  let text = '';
  for (let at = start; at < end; at++) text += String.fromCharCode(bytes[at]);
  return text;
}

function binary(name: string, memory: ArrayBuffer): object {
  if (name === 'ArrayBuffer') return memory;
  if (name === 'Buffer') return Buffer.from(memory);
  const Class = (globalThis as unknown as Record<string, new (memory: ArrayBuffer) => object>)[
    name
  ];
  if (!/Array$|^DataView$/.test(name) || !Class) throw new TypeError(`this Node has no ${name}`);
  return new Class(memory);
}

class Decoder implements ValueSource {
  private readonly bytes: Buffer;
  private readonly view: DataView;
  private readonly text: string;
  private at: number;
  private textAt = 0;
  /** How many compiled readers are running. */
  private readers = 0;
  /**
   * The decoded objects, by number from 1. The placeholder at 0 keeps V8 from changing the array's
   * elements kind.
   */
  private readonly objects: unknown[] = [undefined];
  private readonly shapes: ReceivedShape[] = [];

  constructor({ bytes, view }: DecodeBuffer, start: number, end: number) {
    this.bytes = bytes;
    this.view = view;
    this.at = start + HEADER_BYTES;
    const text = start + view.getUint32(start, true);
    this.text = readText(bytes, text + 1, end, bytes[text] !== 0);
  }

  /** All common types are read in this one function. See `Encoder.value` for the reason. */
  value(): unknown {
    const { view, at } = this;
    const tag: Tag = view.getUint8(at);
    if (tag === Tag.Number) {
      this.at = at + 9;
      return view.getFloat64(at + 1, true);
    }
    if (tag === Tag.ShortString) {
      this.at = at + 2;
      return this.text.substring(this.textAt, (this.textAt += view.getUint8(at + 1)));
    }
    if (tag !== Tag.Integer && tag !== Tag.Array && tag !== Tag.Record) {
      this.at = at + 1;
      return this.rare(tag);
    }

    this.at = at + 5;
    const count = view.getInt32(at + 1, true);
    if (tag === Tag.Integer) return count;
    if (tag === Tag.Array) {
      const array = new Array<unknown>(count);
      this.objects.push(array);
      for (let index = 0; index < count; index++) array[index] = this.value();
      return array;
    }
    const shape = count < this.shapes.length ? this.shapes[count] : this.newShape();
    if (shape.read !== undefined && this.readers < MAX_NESTED_READERS) {
      this.readers++;
      const record = shape.read(this);
      this.readers--;
      return record;
    }
    if (++shape.uses === USES_BEFORE_COMPILING) shape.read = compileReader(shape.keys);
    const record: Record<string, unknown> = this.register({});
    for (let index = 0; index < shape.keys.length; index++) {
      const value = this.value();
      if (shape.inherits) define(record, shape.keys[index], value, true);
      else record[shape.keys[index]] = value;
    }
    return record;
  }

  private rare(tag: Tag): unknown {
    switch (tag) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
        return false;
      case Tag.True:
        return true;
      case Tag.BigInt: {
        const digits = this.string();
        return digits.startsWith('-') ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
      }
      case Tag.LongString: {
        const encoding = this.bytes[this.at++] ? 'utf16le' : 'latin1';
        return this.run().toString(encoding);
      }
      case Tag.Reference:
        return this.objects[1 + this.count()];
      case Tag.IrregularArray:
        return this.properties(new Array(this.count()));
      case Tag.BareObject:
        return this.properties(Object.create(null) as object);
      case Tag.Map: {
        const map = this.register(new Map());
        for (let left = this.count(); left > 0; left -= 2) map.set(this.value(), this.value());
        return map;
      }
      case Tag.Set: {
        const set = this.register(new Set());
        for (let left = this.count(); left > 0; left--) set.add(this.value());
        return set;
      }
      case Tag.Date:
        return this.register(new Date(this.value() as number));
      case Tag.RegExp:
        return this.register(new RegExp(this.string(), this.string()));
      case Tag.Boxed:
        return this.register(Object(this.value()));
      case Tag.Error: {
        const error = ERROR_CLASSES.get(this.string())?.() ?? new Error();
        delete error.stack;
        return this.properties(error);
      }
      case Tag.Binary:
        return this.register(binary(this.string(), new Uint8Array(this.run()).buffer));
      case Tag.Instance:
      case Tag.EncodedInstance:
        return this.instance(tag === Tag.EncodedInstance);
      default:
        throw new TypeError(`it has the unknown tag ${tag}`);
    }
  }

  private instance(isEncoded: boolean): unknown {
    const Class = classNamed(this.string());
    if (isEncoded !== (Class.decode !== undefined))
      throw new TypeError(
        `only one of the two ranks has registered "${Class.name}" with encode and decode`,
      );
    if (!Class.decode) return this.properties(Object.create(Class.prototype) as object);
    const number = this.objects.push(undefined) - 1;
    return (this.objects[number] = Class.decode(this.value()));
  }

  private newShape(): ReceivedShape {
    const shape = receivedShapes.find(this.view, this.at);
    this.at += 4 * shape.description.length;
    this.shapes.push(shape);
    return shape;
  }

  private properties(owner: object): object {
    this.register(owner);
    for (let left = this.count(); left > 0; left--) {
      const [key, enumerable] = [this.string(), this.value() as boolean];
      define(owner, key, this.value(), enumerable);
    }
    return owner;
  }

  /**
   * Numbers an object. That must happen before its contents are read, since they may refer to it.
   */
  register<Made>(object: Made): Made {
    this.objects.push(object);
    return object;
  }

  private string(): string {
    return this.value() as string;
  }

  private count(): number {
    return this.view.getUint32(this.skip(4), true);
  }

  private run(): Buffer {
    const length = this.count();
    return this.bytes.subarray(this.skip(length), this.at);
  }

  /** Advances past some bytes, and returns where they start. */
  private skip(bytes: number): number {
    return (this.at += bytes) - bytes;
  }
}

/** Decodes the message between `start` and `end`. The result shares no memory with the buffer. */
export function decode(buffer: DecodeBuffer, start: number, end: number): unknown {
  return new Decoder(buffer, start, end).value();
}
