/**
 * The shapes of records, which both ends remember. A shape is a list of keys. Its description in a
 * message is a list of int32: a hash, how many more follow, and then the keys as JSON in UTF-16, two
 * code units to each. Every message describes its shapes, so that none depends on an earlier one.
 */

/** A table that has grown beyond so many words of description is emptied. */
const MAX_WORDS = 2 ** 16;
/** What a shape counts as, besides its description. */
const OVERHEAD_WORDS = 32;
/** A record's keys are compared with so many of the latest shapes before they are hashed. */
const RECENT_SHAPES = 8;
/** V8 keeps a record with more keys as a hash table, which a compiled reader would not fill faster. */
const MAX_COMPILED_KEYS = 100;

export interface SentShape {
  readonly keys: readonly string[];
  readonly description: readonly number[];
  /** The latest message that has described it, and its number there. */
  message: number;
  number: number;
}

function describe(json: string): number[] {
  const words = [0, Math.ceil(json.length / 2)];
  let hash = 0;
  for (let at = 0; at < json.length; at += 2) {
    // JSON allows the space that fills an odd length.
    const word =
      json.charCodeAt(at) | ((at + 1 < json.length ? json.charCodeAt(at + 1) : 32) << 16);
    hash = Math.imul(hash ^ word, 0x9e3779b1) ^ (hash >>> 15);
    words.push(word);
  }
  words[0] = hash;
  return words;
}

function sameKeys(one: readonly string[], other: readonly string[]): boolean {
  if (one.length !== other.length) return false;
  for (let index = 0; index < one.length; index++) if (one[index] !== other[index]) return false;
  return true;
}

export class SentShapes {
  private readonly byJson = new Map<string, SentShape>();
  private readonly recent: SentShape[] = [];
  private oldest = 0;
  private words = 0;

  find(keys: readonly string[]): SentShape {
    const { recent } = this;
    for (let index = 0; index < recent.length; index++)
      if (sameKeys(recent[index].keys, keys)) return recent[index];
    return this.findOrAdd(keys);
  }

  private findOrAdd(keys: readonly string[]): SentShape {
    const json = JSON.stringify(keys);
    let shape = this.byJson.get(json);
    if (shape === undefined) {
      shape = { keys, description: describe(json), message: 0, number: 0 };
      this.words += shape.description.length + OVERHEAD_WORDS;
      if (this.words > MAX_WORDS) {
        this.byJson.clear();
        this.recent.length = this.oldest = this.words = 0;
        return shape;
      }
      this.byJson.set(json, shape);
    }
    this.recent[this.oldest] = shape;
    this.oldest = (this.oldest + 1) % RECENT_SHAPES;
    return shape;
  }
}

/** What a compiled reader needs of the decoder. */
export interface ValueSource {
  value(): unknown;
  register<Made>(object: Made): Made;
}

export interface ReceivedShape {
  readonly keys: readonly string[];
  readonly description: readonly number[];
  /** Whether some key is inherited, so that assigning to it could run a setter such as `__proto__`. */
  readonly inherits: boolean;
  uses: number;
  read: ((source: ValueSource) => object) | undefined;
}

function isDescribedAt(view: DataView, at: number, description: readonly number[]): boolean {
  for (let index = 1; index < description.length; index++)
    if (view.getInt32(at + 4 * index, true) !== description[index]) return false;
  return true;
}

export class ReceivedShapes {
  private readonly byHash = new Map<number, ReceivedShape>();
  private words = 0;

  /** The shape whose description starts at byte `at`. */
  find(view: DataView, at: number): ReceivedShape {
    const shape = this.byHash.get(view.getInt32(at, true));
    const isKnown = shape !== undefined && isDescribedAt(view, at, shape.description);
    return isKnown ? shape : this.add(view, at);
  }

  private add(view: DataView, at: number): ReceivedShape {
    const count = view.getInt32(at + 4, true);
    const json = Buffer.from(view.buffer, view.byteOffset + at + 8, 4 * count).toString('utf16le');
    const keys = (JSON.parse(json) as unknown[]).map(String);
    const description: number[] = [];
    for (let index = 0; index < count + 2; index++)
      description.push(view.getInt32(at + 4 * index, true));
    const inherits = keys.some((key) => key in Object.prototype);
    const shape = { keys, description, inherits, uses: 0, read: undefined };
    this.words += description.length + OVERHEAD_WORDS;
    if (this.words <= MAX_WORDS) {
      this.byHash.set(description[0], shape);
    } else {
      this.byHash.clear();
      this.words = 0;
    }
    return shape;
  }
}

/**
 * A function that reads records with these keys. V8 allocates its object literal in one step, and each
 * of its stores sees one key. Undefined if the keys do not suit a literal, or if Node has been told to
 * compile no strings.
 */
export function compileReader(keys: readonly string[]): ReceivedShape['read'] {
  if (keys.length > MAX_COMPILED_KEYS || keys.includes('__proto__')) return undefined;
  // A string in JSON is a string literal, whatever its characters.
  const names = keys.map((key) => JSON.stringify(key));
  const body = `
    const record = source.register({ ${names.map((name) => `${name}: undefined`).join(', ')} });
    ${names.map((name) => `record[${name}] = source.value();`).join('\n')}
    return record;`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    return new Function('source', body) as ReceivedShape['read'];
  } catch {
    return undefined;
  }
}
