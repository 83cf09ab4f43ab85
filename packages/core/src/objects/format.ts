/**
 * The encoding of a JavaScript value.
 *
 *   message: offset of the text (uint32) | value | 1 if the text is wide, else 0 | text
 *   value:   tag | what the tag's comment lists
 *   properties: how many, then for each its key, whether it is enumerable, and its value
 *
 * Short strings are joined into one text, because a call that converts a string costs more than a
 * whole small record does. Objects are numbered in the order in which they are reached, so shared and
 * circular references are preserved. A record's list of keys is its shape. Shapes are numbered too, so
 * that each is sent once in a message, and both ends remember them from one message to the next.
 */
export enum Tag {
  Undefined = 0,
  Null = 1,
  False = 2,
  True = 3,
  /** int32 */
  Integer = 4,
  /** float64 */
  Number = 5,
  /** its hexadecimal digits, as a value */
  BigInt = 6,
  /** its length in the text (uint8) */
  ShortString = 7,
  /** 1 if it is wide, else 0, then a run of bytes */
  LongString = 8,
  /** the number of an earlier object */
  Reference = 9,
  /** the number of its shape; if that is new, its description; then the values */
  Record = 10,
  /** the length, then the items */
  Array = 11,
  /** the length, then properties */
  IrregularArray = 12,
  /** properties */
  BareObject = 13,
  /** twice the size, then keys and values in turn */
  Map = 14,
  /** the size, then the items */
  Set = 15,
  /** the time, as a value */
  Date = 16,
  /** the source and the flags, as values */
  RegExp = 17,
  /** the primitive, as a value */
  Boxed = 18,
  /** the name of its class, as a value, then properties */
  Error = 19,
  /** the name of its class, as a value, then a run of bytes */
  Binary = 20,
  /** its registered name, as a value, then properties */
  Instance = 21,
  /** its registered name and what its `encode` gives, as values */
  EncodedInstance = 22,
  /** the name of its class, as a value, then the index of its bytes among those that travel beside the message */
  OutOfBand = 23,
}

export const HEADER_BYTES = 4;

/** Makes an error of each built-in class, by its name. */
export const ERROR_CLASSES: ReadonlyMap<string, () => Error> = new Map([
  ...[Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError].map(
    (Class): [string, () => Error] => [Class.name, () => new Class()],
  ),
  [AggregateError.name, () => new AggregateError([])],
]);
