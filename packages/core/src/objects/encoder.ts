import { describeValue } from '@tsmpi/component';
import { ERROR_CLASSES, Tag } from './format.ts';
import { suitsJson } from './json.ts';
import { Writer } from './writer.ts';

/** How many of the latest lists of keys a record is compared with. */
const SHAPES_SEARCHED = 16;

type Properties = Record<string, unknown>;

function refuse(what: string): never {
  throw new TypeError(`it holds ${what}, which would not arrive as it is`);
}

function sameKeys(one: readonly string[], other: readonly string[]): boolean {
  if (one.length !== other.length) return false;
  for (let index = 0; index < one.length; index++) if (one[index] !== other[index]) return false;
  return true;
}

/** Whether an array has holes, or properties besides its items. */
function isOdd(array: readonly unknown[]): boolean {
  // The fastest way to count properties: listing keys makes a string of every index.
  if (Object.values(array).length !== array.length) return true;
  for (let index = 0; index < array.length; index++) {
    if (array[index] === undefined && !(index in array)) return true;
  }
  return false;
}

/** Turns values into messages, and throws for one that would not arrive exactly as it is. */
export class Encoder {
  private readonly writer = new Writer();
  /** The objects met so far. Their numbers are worked out only once one is met again. */
  private met = new Set<object>();
  private numbers: Map<object, number> | undefined = undefined;
  private shapes: string[][] = [];

  /** The message is valid until the next call. */
  encode(value: unknown): Uint8Array {
    if (suitsJson(value)) return this.writer.json(JSON.stringify(value));
    this.writer.begin();
    try {
      this.value(value);
    } finally {
      this.met = new Set();
      this.numbers = undefined;
      this.shapes = [];
    }
    return this.writer.finish();
  }

  private value(value: unknown): void {
    const writer = this.writer;
    if (typeof value === 'number') return writer.number(value);
    if (typeof value === 'string') return writer.string(value);
    if (typeof value === 'object')
      return value === null ? writer.byte(Tag.Null) : this.object(value);
    if (typeof value === 'boolean') return writer.byte(value ? Tag.True : Tag.False);
    if (value === undefined) return writer.byte(Tag.Undefined);
    if (typeof value !== 'bigint') refuse(`a ${typeof value}`);
    this.tagged(Tag.BigInt, value.toString(16));
  }

  private object(value: object): void {
    const number = this.met.size;
    if (this.met.add(value).size === number) return this.reference(value);
    this.numbers?.set(value, number);

    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype === Object.prototype) return this.record(value as Properties);
    if (prototype === Array.prototype) return this.array(value as unknown[]);
    if (prototype !== null) return this.instance(value, prototype);
    this.writer.byte(Tag.BareObject);
    this.properties(value, Object.keys(value));
  }

  private reference(value: object): void {
    this.numbers ??= new Map(Array.from(this.met, (object, number) => [object, number]));
    this.writer.counted(Tag.Reference, this.numbers.get(value) as number);
  }

  private record(record: Properties): void {
    if (
      Object.getOwnPropertySymbols(record).some((key) =>
        Object.prototype.propertyIsEnumerable.call(record, key),
      )
    ) {
      refuse('a symbol as a key');
    }
    const keys = Object.keys(record);
    const shapes = this.shapes;
    const oldest = Math.max(shapes.length - SHAPES_SEARCHED, 0);
    let shape = shapes.length - 1;
    while (shape >= oldest && !sameKeys(shapes[shape], keys)) shape--;
    if (shape >= oldest) {
      this.writer.counted(Tag.Record, shape);
    } else {
      this.writer.counted(Tag.Record, shapes.push(keys) - 1);
      this.writer.count(keys.length);
      for (const key of keys) this.writer.string(key);
    }
    // Reading by a key that varies is several times slower. A getter may have deleted one, though.
    const values = Object.values(record);
    if (values.length !== keys.length) refuse('an object that changes as it is read');
    for (let index = 0; index < values.length; index++) this.value(values[index]);
  }

  private array(array: readonly unknown[]): void {
    const { length } = array;
    if (isOdd(array)) {
      this.writer.counted(Tag.OddArray, length);
      return this.properties(array, Object.keys(array));
    }
    this.writer.counted(Tag.Array, length);
    for (let index = 0; index < length; index++) this.value(array[index]);
  }

  private properties(owner: object, keys: readonly string[]): void {
    this.writer.count(keys.length);
    for (const key of keys) {
      this.writer.string(key);
      this.value(Object.prototype.propertyIsEnumerable.call(owner, key));
      this.value((owner as Properties)[key]);
    }
  }

  /** Goes by names, which a built-in class keeps in another realm and its subclasses do not. */
  private instance(value: object, prototype: object): void {
    const kind = Object.prototype.toString.call(value).slice('[object '.length, -1);
    const name = Object.hasOwn(prototype, 'constructor') ? prototype.constructor.name : '';
    if (kind === 'Error' && ERROR_CLASSES.has(name)) {
      this.tagged(Tag.Error, name);
      return this.properties(value, Object.getOwnPropertyNames(value));
    }
    if (ArrayBuffer.isView(value) && (name === kind || name === 'Buffer')) {
      this.tagged(Tag.Binary, name);
      return this.writer.run(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    }
    switch (name === kind && kind) {
      case 'Object':
        return this.record(value as Properties);
      case 'Array':
        return this.array(value as unknown[]);
      case 'Map':
        return this.items(Tag.Map, [...(value as Map<unknown, unknown>)].flat());
      case 'Set':
        return this.items(Tag.Set, [...(value as Set<unknown>)]);
      case 'Date':
        return this.tagged(Tag.Date, (value as Date).getTime());
      case 'RegExp':
        this.tagged(Tag.RegExp, (value as RegExp).source);
        return this.value((value as RegExp).flags);
      case 'Number':
      case 'String':
      case 'Boolean':
      case 'BigInt':
        return this.tagged(Tag.Boxed, value.valueOf());
      case 'ArrayBuffer':
        this.tagged(Tag.Binary, kind);
        return this.writer.run(new Uint8Array(value as ArrayBuffer));
      default:
        refuse(name === '' ? 'an object with a prototype of its own' : describeValue(value));
    }
  }

  private tagged(tag: number, value: unknown): void {
    this.writer.byte(tag);
    this.value(value);
  }

  private items(tag: number, items: readonly unknown[]): void {
    this.writer.counted(tag, items.length);
    for (const item of items) this.value(item);
  }
}
