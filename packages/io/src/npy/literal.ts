/** A parser for the Python literals that the header of a `.npy` file can have. It evaluates nothing. */
import { FormatError } from '../failures.ts';

/** A tuple and a list are both arrays. */
export type Literal = string | number | boolean | null | Literal[] | Map<string, Literal>;

const MAX_DEPTH = 16;
/** Python 2 put `u` before some strings, and `L` after some numbers. */
const TOKEN = /\s*([{}()[\]:,]|u?'(?:[^'\\]|\\.)*'|u?"(?:[^"\\]|\\.)*"|-?\d+L?|True|False|None|$)/y;
const CLOSERS: Readonly<Record<string, string | undefined>> = { '(': ')', '[': ']', '{': '}' };

class Parser {
  readonly #text: string;
  /** Where the token after `#token` starts. */
  #position = 0;
  #token = '';

  constructor(text: string) {
    this.#text = text;
    this.#take();
  }

  parse(): Literal {
    const value = this.#value(0);
    return this.#token === '' ? value : this.#fail();
  }

  /** Returns the current token, and moves to the next. */
  #take(): string {
    const taken = this.#token;
    TOKEN.lastIndex = this.#position;
    this.#token = TOKEN.exec(this.#text)?.[1] ?? this.#fail();
    this.#position = TOKEN.lastIndex;
    return taken;
  }

  #takeIf(token: string): boolean {
    return this.#token === token && this.#take() === token;
  }

  #value(depth: number): Literal {
    const token = this.#take();
    if (/^u?['"]/.test(token)) return token.replace(/^u/, '').slice(1, -1);
    if (/^-?\d/.test(token)) return Number(token.replace('L', ''));
    if (/^[A-Z]/.test(token)) return token === 'None' ? null : token === 'True';
    const closer = CLOSERS[token];
    if (closer === undefined || depth === MAX_DEPTH) this.#fail();
    const items: Literal[] = [];
    const entries = new Map<string, Literal>();
    let hasComma = false;
    while (!this.#takeIf(closer)) {
      if (items.length > 0 && !hasComma) this.#fail();
      const item = this.#value(depth + 1);
      items.push(item);
      if (token === '{') {
        if (typeof item !== 'string' || !this.#takeIf(':')) this.#fail();
        entries.set(item, this.#value(depth + 1));
      }
      hasComma = this.#takeIf(',');
    }
    if (token === '{') return entries;
    // Without a comma, parentheses make no tuple.
    return token === '(' && items.length === 1 && !hasComma ? items[0] : items;
  }

  #fail(): never {
    throw new FormatError(`its header is no Python literal, near character ${this.#position}`);
  }
}

export function parseLiteral(text: string): Literal {
  return new Parser(text).parse();
}
