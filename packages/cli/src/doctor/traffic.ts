/** The messages of a trial. Their receiver checks every byte, outside the time that is measured. */
import type { Communicator } from '@tsmpi/core';
import type { Measurement } from './records.ts';

/** Eager and rendezvous messages, with lengths that end off every boundary. */
const LENGTHS = [1, 61, 1021, 16_381, 65_521, 262_139, 1_048_573, 4_194_301];
const LONGEST = Math.max(...LENGTHS);
/** The rate is the best of this many messages of the longest length that is reached. */
const REPEATS = 3;
/** After a message that takes this long, no longer one is sent. */
const SLOW_MS = 100;
const MAX_ROUND_TRIPS = 2000;
const LATENCY_MS = 100;
/** In place of a length or a round trip's number. */
const END = 0;

export class WrongBytes extends Error {}

/** Bytes that depend on their place and on the seed, so that stale or shifted data shows. */
function fill(words: Int32Array, bytes: number, seed: number): Uint8Array {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  for (let index = 0; index * 4 < bytes; index++) {
    state ^= state << 13;
    state ^= state >>> 17;
    words[index] = state ^= state << 5;
  }
  return new Uint8Array(words.buffer, 0, bytes);
}

export class Traffic {
  readonly #comm: Communicator;
  readonly #peer: number;
  readonly #onProgress: (activity: string) => void;
  readonly #number = new Int32Array(2);
  readonly #pattern = new Int32Array(Math.ceil(LONGEST / 4));
  readonly #received = new Int32Array(this.#pattern.length);
  /** Both ranks count the messages alike, which gives each its own contents. */
  #messages = 0;
  #checkedBytes = 0;

  constructor(comm: Communicator, onProgress: (activity: string) => void) {
    this.#comm = comm;
    this.#peer = 1 - comm.rank;
    this.#onProgress = onProgress;
  }

  /** Both ranks call it. The rate is that at which this rank sends. */
  measure(): Pick<Measurement, 'microseconds' | 'megabytesPerSecond' | 'checkedBytes'> {
    this.#onProgress('waiting for the first message');
    const microseconds = this.#pingPong();
    if (this.#comm.rank === 1) this.#receiveAll();
    const megabytesPerSecond = this.#sendAll();
    if (this.#comm.rank === 0) this.#receiveAll();
    return { microseconds, megabytesPerSecond, checkedBytes: this.#checkedBytes };
  }

  #checkWord(value: number): number {
    return ~value ^ Math.imul(this.#messages, 0x85ebca6b);
  }

  #sendNumber(value: number): void {
    this.#messages++;
    this.#number[0] = value;
    this.#number[1] = this.#checkWord(value);
    this.#comm.send(this.#number, this.#peer);
  }

  #receiveNumber(): number {
    this.#messages++;
    this.#comm.recv(this.#number, this.#peer);
    if (this.#number[1] !== this.#checkWord(this.#number[0]))
      throw new WrongBytes(`a message of ${this.#number.byteLength} bytes arrived changed`);
    this.#checkedBytes += this.#number.byteLength;
    return this.#number[0];
  }

  /** Half of the median round trip, in microseconds. The first, which connects, is left out. */
  #pingPong(): number {
    const leads = this.#comm.rank === 0;
    const stamps: number[] = [];
    const goesOn = (): boolean =>
      stamps.length < 2 ||
      (stamps.length < MAX_ROUND_TRIPS && performance.now() - stamps[0] < LATENCY_MS);
    while (leads ? goesOn() : this.#receiveNumber() !== END) {
      this.#sendNumber(stamps.length + 1);
      if (leads) this.#receiveNumber();
      if (stamps.length === 0) this.#onProgress('exchanging short messages');
      stamps.push(performance.now());
    }
    if (leads) this.#sendNumber(END);
    const tripsMs = stamps.slice(1).map((stamp, index) => stamp - stamps[index]);
    return 500 * tripsMs.sort((one, other) => one - other)[tripsMs.length >> 1];
  }

  /** Returns the time from the start of the send until the receiver has all of it. */
  #send(bytes: number): number {
    this.#onProgress(`sending ${bytes} bytes`);
    this.#sendNumber(bytes);
    const data = fill(this.#pattern, bytes, this.#messages);
    this.#receiveNumber();
    const start = performance.now();
    this.#comm.send(data, this.#peer);
    this.#receiveNumber();
    return performance.now() - start;
  }

  /** Returns the rate in MB/s. */
  #sendAll(): number {
    let rate = 0;
    for (const bytes of LENGTHS) {
      let bestMs = this.#send(bytes);
      // One slow message may only have met a busy processor.
      if (bestMs > SLOW_MS || bytes === LONGEST)
        for (let count = 1; count < REPEATS; count++) bestMs = Math.min(bestMs, this.#send(bytes));
      rate = bytes / bestMs / 1000;
      if (bestMs > SLOW_MS) break;
    }
    this.#sendNumber(END);
    return rate;
  }

  #receiveAll(): void {
    for (let bytes; (bytes = this.#receiveNumber()) !== END;) {
      this.#onProgress(`receiving ${bytes} bytes`);
      const expected = fill(this.#pattern, bytes, this.#messages);
      // A byte that is never written must be a wrong one.
      for (let index = 0; index * 4 < bytes; index++) this.#received[index] = ~this.#pattern[index];
      const data = new Uint8Array(this.#received.buffer, 0, bytes);
      this.#sendNumber(bytes);
      this.#comm.recv(data, this.#peer);
      this.#sendNumber(bytes);
      if (Buffer.compare(data, expected) !== 0) {
        const at = data.findIndex((byte, index) => byte !== expected[index]);
        throw new WrongBytes(
          `byte ${at} of a message of ${bytes} bytes arrived as ${data[at]}, not ${expected[at]}`,
        );
      }
      this.#checkedBytes += bytes;
    }
  }
}
