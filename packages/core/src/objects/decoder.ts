import { MpiError, messageOf } from '@tsmpi/component';
import { classNamed } from './classes.ts';
import type { RegisteredClass } from './classes.ts';
import { ERROR_CLASSES, HEADER_BYTES, Tag } from './format.ts';
import { ReceivedShapes, compileReader } from './shapes.ts';
import type { ReceivedShape, ValueSource } from './shapes.ts';

/** Compiling a shape's reader takes as long as reading a few hundred records without it. */
const USES_BEFORE_COMPILING = 256;
/** A shorter text is read by a loop, which is quicker than calling into Node. */
const MAX_SHORT_TEXT = 12;

/**
 * Whatever was sent must be readable, however much of the call stack the sender had. So arrays and records are read by
 * recursion only down to here.
 */
const MAX_RECURSION = 32;

const NO_BUFFERS: readonly ArrayBuffer[] = [];

/** Reads a value that contains others. It yields for each of those, and is resumed with it. */
type Container = Generator<void, unknown, unknown>;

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

/** An array of holes that takes no memory for them. V8 keeps an array sparse if it starts out very long. */
function sparseArray(length: number): unknown[] {
  const array = new Array<unknown>(2 ** 32 - 1);
  array.length = length;
  return array;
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
  if (!/Array$|^DataView$/.test(name) || !Class) throw new Error(`this Node has no ${name}`);
  return new Class(memory);
}

class Decoder implements ValueSource {
  /** Whether a registered class's `decode` is running, or has thrown. */
  isInClass = false;
  private readonly bytes: Buffer;
  private readonly view: DataView;
  private readonly text: string;
  private readonly valuesEnd: number;
  /** How many more items its arrays can have. Each takes a byte at least, so this bounds their memory. */
  private itemsLeft: number;
  private at: number;
  private textAt = 0;
  private depth = 0;
  private readonly outOfBand: readonly ArrayBuffer[];
  /**
   * The decoded objects, by number from 1. The placeholder at 0 keeps V8 from changing the array's
   * elements kind.
   */
  private readonly objects: unknown[] = [undefined];
  private readonly shapes: ReceivedShape[] = [];

  constructor(
    { bytes, view }: DecodeBuffer,
    start: number,
    end: number,
    outOfBand: readonly ArrayBuffer[],
  ) {
    this.outOfBand = outOfBand;
    this.bytes = bytes;
    this.view = view;
    this.at = start + HEADER_BYTES;
    const text = start + view.getUint32(start, true);
    if (text >= end) throw new Error('it is cut short');
    this.valuesEnd = text;
    this.itemsLeft = text - this.at;
    this.text = readText(bytes, text + 1, end, bytes[text] !== 0);
  }

  /** Reads the whole message. A read cannot leave the buffer, so the position is checked only at the end. */
  message(): unknown {
    const value = this.value();
    if (this.at === this.valuesEnd && this.textAt === this.text.length) return value;
    throw new Error('its value does not end where it should');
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
    if (tag === Tag.Integer) {
      this.at = at + 5;
      return view.getInt32(at + 1, true);
    }
    if ((tag !== Tag.Array && tag !== Tag.Record) || this.depth >= MAX_RECURSION)
      return this.rare(tag);

    this.at = at + 5;
    const count = view.getInt32(at + 1, true);
    this.depth++;
    if (tag === Tag.Array) {
      const array = this.denseArray(count);
      this.objects.push(array);
      for (let index = 0; index < count; index++) array[index] = this.value();
      this.depth--;
      return array;
    }
    const shape = count < this.shapes.length ? this.shapes[count] : this.newShape();
    if (shape.read !== undefined) {
      const record = shape.read(this);
      this.depth--;
      return record;
    }
    if (++shape.uses === USES_BEFORE_COMPILING) shape.read = compileReader(shape.keys);
    const record: Record<string, unknown> = this.register({});
    for (let index = 0; index < shape.keys.length; index++) {
      const value = this.value();
      if (shape.inherits) define(record, shape.keys[index], value, true);
      else record[shape.keys[index]] = value;
    }
    this.depth--;
    return record;
  }

  private rare(tag: Tag): unknown {
    this.at++;
    const container = this.container(tag);
    return container ? this.fill(container) : this.leaf(tag);
  }

  /** Runs a container's reader, and those of the containers in it, on a stack of its own. */
  private fill(outermost: Container): unknown {
    const open = [outermost];
    let value: unknown;
    this.depth++;
    while (open.length > 0) {
      const step = open[open.length - 1].next(value);
      if (step.done) {
        open.pop();
        value = step.value;
        continue;
      }
      const tag: Tag = this.view.getUint8(this.at);
      const recurses = (tag === Tag.Array || tag === Tag.Record) && this.depth < MAX_RECURSION;
      const inner = recurses ? undefined : this.container(tag);
      if (inner) {
        this.at++;
        open.push(inner);
      } else {
        value = this.value();
      }
    }
    this.depth--;
    return value;
  }

  /** It reads nothing until it is run. */
  private container(tag: Tag): Container | undefined {
    switch (tag) {
      case Tag.Array:
        return this.array();
      case Tag.Record:
        return this.record();
      case Tag.Map:
        return this.map();
      case Tag.Set:
        return this.set();
      case Tag.IrregularArray:
      case Tag.BareObject:
      case Tag.Error:
      case Tag.Instance:
        return this.withProperties(tag);
      case Tag.EncodedInstance:
        return this.encodedInstance();
      default:
        return undefined;
    }
  }

  private leaf(tag: Tag): unknown {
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
        return this.earlierObject(1 + this.count());
      case Tag.Date:
        return this.register(new Date(this.value() as number));
      case Tag.RegExp:
        return this.register(new RegExp(this.string(), this.string()));
      case Tag.Boxed:
        return this.register(Object(this.value()));
      case Tag.Binary:
        return this.register(binary(this.string(), new Uint8Array(this.run()).buffer));
      case Tag.OutOfBand:
        return this.register(binary(this.string(), this.outOfBandBytes(this.count())));
      default:
        throw new Error(`it has the unknown tag ${tag}`);
    }
  }

  private denseArray(length: number): unknown[] {
    if ((this.itemsLeft -= length) < 0) throw new Error('an array is longer than the message');
    return new Array<unknown>(length);
  }

  private earlierObject(number: number): unknown {
    if (number < this.objects.length) return this.objects[number];
    throw new Error('it refers to an object that it does not have');
  }

  private outOfBandBytes(index: number): ArrayBuffer {
    if (index < this.outOfBand.length) return this.outOfBand[index];
    throw new Error('it refers to bytes that have not come with it');
  }

  private *array(): Container {
    const array = this.register(this.denseArray(this.count()));
    for (let index = 0; index < array.length; index++) array[index] = yield;
    return array;
  }

  private *record(): Container {
    const { keys } = this.shapes.at(this.count()) ?? this.newShape();
    const record = this.register({});
    for (const key of keys) define(record, key, yield, true);
    return record;
  }

  private *map(): Container {
    const map = this.register(new Map());
    for (let left = this.count(); left > 0; left -= 2) map.set(yield, yield);
    return map;
  }

  private *set(): Container {
    const set = this.register(new Set());
    for (let left = this.count(); left > 0; left--) set.add(yield);
    return set;
  }

  private *withProperties(tag: Tag): Container {
    const owner = this.register(this.emptyObject(tag));
    for (let left = this.count(); left > 0; left--) {
      const [key, enumerable] = [this.string(), this.value() as boolean];
      define(owner, key, yield, enumerable);
    }
    return owner;
  }

  private emptyObject(tag: Tag): object {
    if (tag === Tag.IrregularArray) return sparseArray(this.count());
    if (tag === Tag.BareObject) return Object.create(null) as object;
    if (tag === Tag.Instance) return Object.create(this.registeredClass(false).prototype) as object;
    const error = ERROR_CLASSES.get(this.string())?.() ?? new Error();
    delete error.stack;
    return error;
  }

  private *encodedInstance(): Container {
    const Class = this.registeredClass(true);
    const number = this.objects.push(undefined) - 1;
    const encoded: unknown = yield;
    this.isInClass = true;
    this.objects[number] = Class.decode?.(encoded);
    this.isInClass = false;
    return this.objects[number];
  }

  private registeredClass(isEncoded: boolean): RegisteredClass {
    const Class = classNamed(this.string());
    if (isEncoded === (Class.decode !== undefined)) return Class;
    throw new Error(
      `only one of the two ranks has registered "${Class.name}" with encode and decode`,
    );
  }

  private newShape(): ReceivedShape {
    const shape = receivedShapes.find(this.view, this.at);
    this.at += 4 * shape.description.length;
    this.shapes.push(shape);
    return shape;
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
export function decode(
  buffer: DecodeBuffer,
  start: number,
  end: number,
  outOfBand: readonly ArrayBuffer[] = NO_BUFFERS,
): unknown {
  let decoder: Decoder | undefined;
  try {
    decoder = new Decoder(buffer, start, end, outOfBand);
    return decoder.message();
  } catch (cause) {
    if (decoder?.isInClass || cause instanceof MpiError) throw cause;
    const message = `a value has arrived that cannot be decoded: ${messageOf(cause)}.`;
    throw new MpiError('ERR_MPI_TYPE', message, { cause });
  }
}
