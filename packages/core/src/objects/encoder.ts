import { describeValue } from '@tsmpi/component';
import { classWithPrototype } from './classes.ts';
import type { RegisteredClass } from './classes.ts';
import { errorClassOf, errorKeys } from './errors.ts';
import { Tag } from './format.ts';
import { SeenObjects } from './seen-objects.ts';
import { SentShapes } from './shapes.ts';
import { Writer } from './writer.ts';

/** Room for a tag and a count. */
const MIN_FREE_BYTES = 5;
const MAX_SHORT_STRING = 255;
/**
 * `LAST_KEYS[n]` is the last key of an array of n items. `Object.keys` is faster than `Object.values`
 * only for arrays this short, because V8 has cached their index strings.
 */
const LAST_KEYS = ['', '0', '1', '2', '3', '4', '5', '6', '7'];
/** Keeps the text far below the longest string that V8 allows. */
const MAX_TEXT = 2 ** 26;

/** It may take the bytes of a typed array, to send them by themselves, and then returns their index. */
export type OutOfBand = (bytes: Uint8Array) => number | undefined;

type Properties = Record<string, unknown>;

function refuse(what: string, isOwnClass: boolean = false): never {
  const cure = isOwnClass ? '. Call registerClass for its class' : '';
  throw new TypeError(`it holds ${what}, which would not arrive as it is${cure}`);
}

/** Whether an array has neither holes nor extra properties. */
function isPlain(array: readonly unknown[]): boolean {
  const { length } = array;
  if (length < LAST_KEYS.length) {
    // Indices are listed before other keys.
    const keys = Object.keys(array);
    return keys.length === length && (length === 0 || keys[length - 1] === LAST_KEYS[length]);
  }
  return (
    Object.values(array).length === length &&
    (!array.includes(undefined) || array.filter(() => true).length === length)
  );
}

function hasSymbolKey(record: object): boolean {
  return Object.getOwnPropertySymbols(record).some((key) =>
    Object.prototype.propertyIsEnumerable.call(record, key),
  );
}

/** Turns values into messages, and throws for one that would not arrive exactly as it is. */
export class Encoder {
  private readonly writer = new Writer();
  private seen = new SeenObjects();
  private readonly shapes = new SentShapes();
  /** How many messages it has begun, and how many shapes the latest has described. */
  private messages = 0;
  private shapeCount = 0;
  /** The instances whose `encode` has given the value that is being written. */
  private unfinished: Set<object> | undefined = undefined;

  private outOfBand: OutOfBand | undefined = undefined;

  /** The message is valid until the next call. */
  encode(value: unknown, outOfBand?: OutOfBand): Uint8Array {
    this.outOfBand = outOfBand;
    this.messages++;
    this.shapeCount = 0;
    this.writer.begin();
    try {
      this.value(value);
    } finally {
      this.seen = new SeenObjects();
      this.unfinished = this.outOfBand = undefined;
    }
    return this.writer.finish();
  }

  /**
   * Strings, records and arrays are all written in this one function. If it were several
   * that call each other, V8 would inline each into the others, and take five times as long to
   * optimize them.
   */
  private value(value: unknown): void {
    const { writer } = this;
    if (typeof value === 'number') return writer.number(value);
    if (writer.end + MIN_FREE_BYTES > writer.capacity) writer.grow(writer.end + MIN_FREE_BYTES);
    const { view, end } = writer;
    if (
      typeof value === 'string' &&
      value.length <= MAX_SHORT_STRING &&
      writer.text.length < MAX_TEXT
    ) {
      view.setUint8(end, Tag.ShortString);
      view.setUint8(end + 1, value.length);
      writer.text += value;
      writer.end = end + 2;
      return;
    }
    if (typeof value !== 'object' || value === null) return this.primitive(value);

    const number = this.seen.add(value);
    if (number >= 0) return this.reference(value, number);
    if (Array.isArray(value)) {
      // Having read the length, V8 knows the prototype without a call into its runtime.
      const { length } = value;
      const prototype = Object.getPrototypeOf(value) as object | null;
      if (prototype !== Array.prototype && this.instance(value, prototype)) return;
      writer.end = end + 5;
      const plain = isPlain(value);
      view.setUint8(end, plain ? Tag.Array : Tag.IrregularArray);
      view.setUint32(end + 1, length, true);
      if (!plain) return this.properties(value, Object.keys(value));
      for (let index = 0; index < length; index++) {
        // Passing a float to `this.value` would make V8 box it on the heap.
        const item: unknown = value[index];
        if (typeof item === 'number') writer.number(item);
        else this.value(item);
      }
      return;
    }

    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype !== Object.prototype && this.instance(value, prototype)) return;
    writer.end = end + 5;
    if (Object.getOwnPropertySymbols(value).length > 0 && hasSymbolKey(value))
      refuse('a symbol as a key');
    const keys = Object.keys(value);
    const shape = this.shapes.find(keys);
    view.setUint8(end, Tag.Record);
    if (shape.message !== this.messages) {
      shape.message = this.messages;
      shape.number = this.shapeCount++;
      view.setUint32(end + 1, shape.number, true);
      writer.words(shape.description);
    } else {
      view.setUint32(end + 1, shape.number, true);
    }
    // V8 reads a property in such a loop without looking up its key.
    let index = 0;
    for (const key in value) {
      if (key !== keys[index]) break;
      index++;
      this.value((value as Properties)[key]);
    }
    // A getter may have deleted a property.
    while (index < keys.length) this.value((value as Properties)[keys[index++]]);
  }

  private primitive(value: unknown): void {
    const { writer } = this;
    if (typeof value === 'boolean') return writer.byte(value ? Tag.True : Tag.False);
    if (value === undefined || value === null)
      return writer.byte(value === null ? Tag.Null : Tag.Undefined);
    if (typeof value === 'string') return writer.longString(value);
    if (typeof value !== 'bigint') refuse(`a ${typeof value}`);
    this.tagged(Tag.BigInt, value.toString(16));
  }

  private properties(owner: object, keys: readonly string[]): void {
    if (hasSymbolKey(owner)) refuse('a symbol as a key');
    this.namedProperties(owner, keys);
  }

  private namedProperties(owner: object, keys: readonly string[]): void {
    this.writer.count(keys.length);
    for (const key of keys) {
      this.value(key);
      this.value(Object.prototype.propertyIsEnumerable.call(owner, key));
      this.value((owner as Properties)[key]);
    }
  }

  /**
   * Writes an object that has an unusual prototype. For a plain object or an array from another
   * realm, it writes nothing and returns false. It compares class names, because a built-in class
   * has the same name in every realm, and a subclass does not.
   */
  private instance(value: object, prototype: object | null): boolean {
    const registered = prototype && classWithPrototype(prototype);
    if (registered) {
      this.registered(value, registered);
      return true;
    }
    const kind = Object.prototype.toString.call(value).slice('[object '.length, -1);
    const name =
      prototype && Object.hasOwn(prototype, 'constructor') ? prototype.constructor.name : '';
    if (name === kind && (kind === 'Object' || kind === 'Array')) return false;
    if (prototype) {
      this.builtIn(value, kind, name);
    } else {
      this.writer.byte(Tag.BareObject);
      this.properties(value, Object.keys(value));
    }
    return true;
  }

  private registered(value: object, Class: RegisteredClass): void {
    this.tagged(Class.encode ? Tag.EncodedInstance : Tag.Instance, Class.name);
    if (!Class.encode) return this.properties(value, Object.keys(value));
    (this.unfinished ??= new Set()).add(value);
    this.value(Class.encode(value));
    this.unfinished.delete(value);
  }

  private reference(value: object, number: number): void {
    // The receiver cannot refer to such an instance before `decode` has made it.
    if (this.unfinished?.has(value))
      refuse(`${describeValue(value)} whose encoding refers back to it`);
    this.writer.counted(Tag.Reference, number);
  }

  private builtIn(value: object, kind: string, name: string): void {
    if (ArrayBuffer.isView(value) && (name === kind || name === 'Buffer')) {
      return this.binary(name, new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    }
    const errorClass = errorClassOf(value);
    if (errorClass !== undefined) {
      this.tagged(Tag.Error, errorClass);
      return this.namedProperties(value, errorKeys(value, errorClass));
    }
    const places = kind === 'String' ? (value as unknown as string).length : 0;
    const { resizable = false, lastIndex = 0 } = value as {
      resizable?: boolean;
      lastIndex?: number;
    };
    if (
      name === kind &&
      (Reflect.ownKeys({ ...value }).length > places || resizable || lastIndex !== 0)
    ) {
      refuse(`${describeValue(value)} with state of its own`);
    }
    switch (name === kind && kind) {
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
        return this.binary(kind, new Uint8Array(value as ArrayBuffer));
      default:
        refuse(
          name === '' ? 'an object with a prototype of its own' : describeValue(value),
          name !== '' && name !== kind,
        );
    }
  }

  private binary(name: string, bytes: Uint8Array): void {
    const index = this.outOfBand?.(bytes);
    this.tagged(index === undefined ? Tag.Binary : Tag.OutOfBand, name);
    if (index === undefined) this.writer.run(bytes);
    else this.writer.count(index);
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
