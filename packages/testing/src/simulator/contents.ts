/** What a simulated message's buffers hold: real bytes, or only where each range has come from. */
import { UNTOUCHED } from '../pattern.ts';
import { RangeMap, runOf } from '../range-map.ts';

/** A buffer and its simulated address. */
export interface Memory {
  readonly bytes: Uint8Array;
  readonly address: number;
}

/** Part of the message, on its way. */
export interface Piece {
  readonly offset: number;
  readonly length: number;
  readonly bytes?: Uint8Array;
}

export interface Contents {
  readonly length: number;
  readonly address: number;
  /** Whether it stands for memory from `mpi.alloc`. */
  readonly isShared: boolean;
  byteAt(offset: number): number;
  /** `writer` describes the step that does it. */
  setByte(offset: number, value: number, writer?: string): void;
  take(offset: number, length: number): Piece;
  put(offset: number, piece: Piece, writer: string): void;
}

export function contentsOf({ bytes, address }: Memory): Contents {
  return {
    length: bytes.length,
    address,
    isShared: false,
    byteAt: (offset) => bytes[offset],
    setByte: (offset, value) => void (bytes[offset] = value),
    take: (offset, length) => ({ offset, length, bytes: bytes.slice(offset, offset + length) }),
    put: (offset, piece) => bytes.set(piece.bytes ?? [], offset),
  };
}

/** A send or a receive buffer of any length. It starts with the message, or as all `UNTOUCHED`. */
export class RangeContents implements Contents {
  readonly length: number;
  readonly address: number;
  readonly isShared: boolean;
  readonly #messageByte: (offset: number) => number;
  /** A range is part of the message, or has one value. */
  readonly #ranges: RangeMap<'message' | number, string>;

  constructor(
    { length, address, isShared }: Pick<Contents, 'length' | 'address' | 'isShared'>,
    role: 'sender' | 'receiver',
    messageByte: (offset: number) => number,
  ) {
    this.length = length;
    this.address = address;
    this.isShared = isShared;
    this.#messageByte = messageByte;
    this.#ranges = new RangeMap(length, role === 'sender' ? 'message' : UNTOUCHED);
  }

  byteAt(offset: number): number {
    const [{ content, origin }] = this.#ranges.read(offset, 1);
    return content === 'message' ? this.#messageByte(origin) : content;
  }

  setByte(offset: number, value: number, writer?: string): void {
    this.#ranges.write(offset, [runOf(1, value & 0xff)], writer);
  }

  take(offset: number, length: number): Piece {
    return { offset, length };
  }

  put(offset: number, piece: Piece, writer: string): void {
    this.#ranges.write(offset, [runOf(piece.length, 'message', piece.offset)], writer);
  }

  /** Throws unless it holds a message of this length, and nothing after that. */
  assertHolds(bytes: number): void {
    let offset = 0;
    for (const [length, isMessage] of [
      [bytes, true],
      [this.length - bytes, false],
    ] as const) {
      for (const run of this.#ranges.read(offset, length)) {
        const { content, origin } = run;
        // A plan may leave a byte alone that has the right value already.
        const isSame = run.length === 1 && content === this.#messageByte(offset);
        const isRight = isMessage
          ? (content === 'message' && origin === offset) || isSame
          : content === UNTOUCHED;
        if (!isRight) throw new Error(this.#describe(offset, isMessage));
        offset += run.length;
      }
    }
  }

  #describe(offset: number, isMessage: boolean): string {
    const [{ content, origin }] = this.#ranges.read(offset, 1);
    const writer = this.#ranges.writerAt(offset);
    const what = content === 'message' ? `byte ${origin} of the message` : `the value ${content}`;
    const cause =
      writer === undefined ? 'no step has written it' : `${writer} has put ${what} there`;
    const where = isMessage ? 'has the wrong bytes' : 'has changed beyond the message';
    return `the receive completes, but its buffer ${where} from offset ${offset}: ${cause}`;
  }
}
