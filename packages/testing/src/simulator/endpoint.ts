import { messageOf } from '@tsmpi/component';
import type { Contents, Piece } from './contents.ts';
import type { Network, Rank } from './network.ts';

/** A transfer lands in this many pieces, plus one for its last byte. */
const PIECES = 4;

export interface Region {
  readonly start: number;
  readonly end: number;
  /** Whether the registration cache owns it, so that releasing it costs nothing. */
  readonly cached: boolean;
}

export type Role = 'sender' | 'receiver';

/** Runs `action`, and adds the step to its error, unless that names one already. */
export function blaming(step: string, action: () => void): void {
  try {
    action();
  } catch (error) {
    if (error instanceof Error && error.cause !== undefined) throw error;
    throw new Error(`${messageOf(error)}, at ${step}`, { cause: error });
  }
}

/** One side of a simulated message: its buffer, its registrations and its link to the peer. */
export class SimEndpoint {
  readonly network: Network;
  readonly role: Role;
  readonly memory: Contents;
  peer: SimEndpoint = this;
  /** Set when the plan has ended. From then on the application owns the buffer again. */
  finished = false;
  /** Called when bytes have landed in its buffer. */
  readonly watchers = new Set<() => void>();
  readonly regions = new Map<number, Region>();
  readonly #rank: Rank;
  #keys = 0;
  #lastArrival = 0;
  #transfers = 0;
  #onQuiet: (() => void) | undefined;

  constructor(network: Network, role: Role, rank: Rank, memory: Contents) {
    this.network = network;
    this.role = role;
    this.#rank = rank;
    this.memory = memory;
  }

  fail(problem: string): never {
    throw new Error(`the ${this.role} ${problem}`);
  }

  work(time: number, done: () => void): void {
    this.network.use(this.#rank.core, time, done);
  }

  /**
   * Registers the bytes from `start` to `end`, and passes the key to `done`. With the cache on, the
   * registration is widened to whole segments of `segment` bytes.
   */
  register(start: number, end: number, segment: number, done: (key: number) => void): void {
    const { network, memory } = this;
    const { kept } = this.#rank;
    const [first, last] = [memory.address + start, memory.address + end];
    const hit = start === end || kept.some(([from, to]) => from <= first && last <= to);
    const unit = network.caching ? Math.max(segment, 1) : 1;
    const from = Math.max(Math.floor(first / unit) * unit, memory.address);
    const to = Math.min(Math.ceil(last / unit) * unit, memory.address + memory.length);
    if (!hit) network.registrations++;
    if (!hit && network.caching) kept.push([from, to]);
    const { fixed, perByte } = network.hardware.register;
    this.#workWhenIdle(hit ? 0 : fixed + perByte * (to - from), () => {
      this.regions.set(++this.#keys, { start, end, cached: hit || network.caching });
      done(this.#keys);
    });
  }

  release(key: number, done: () => void): void {
    const region = this.regions.get(key);
    const { fixed, perByte } = this.network.hardware.release;
    this.regions.delete(key);
    this.work(!region || region.cached ? 0 : fixed + perByte * (region.end - region.start), done);
  }

  /** Sends a fragment with `bytes` of payload. Fragments arrive in order. */
  send(bytes: number, sent: () => void, arrived: () => void): void {
    const { network, peer } = this;
    const { overhead, copyBandwidth, latency } = network.hardware;
    const handling = overhead + bytes / copyBandwidth;
    this.work(handling, () => {
      sent();
      this.#transmit(bytes, () => {
        this.#lastArrival = Math.max(this.#lastArrival, network.now + network.delay(latency));
        network.at(this.#lastArrival, () => peer.work(handling, arrived));
      });
    });
  }

  /** Stores arriving bytes in the buffer, and wakes the steps that watch it. */
  land(offset: number, piece: Piece, step: string): void {
    if (this.finished) this.fail(`completes before the data at offset ${offset} is in`);
    if (offset < 0 || offset + piece.length > this.memory.length)
      this.fail(`is sent data outside its buffer, at offset ${offset}`);
    this.memory.put(offset, piece, step);
    for (const watcher of [...this.watchers]) watcher();
  }

  /** Calls `action` once none of this side's reads and writes is in flight. */
  whenQuiet(action: () => void): void {
    if (this.#transfers === 0) action();
    else this.#onQuiet = action;
  }

  /**
   * An RDMA write on the sender, or an RDMA read on the receiver. Each end is an offset and a key.
   */
  transfer(
    local: readonly [number, number],
    remote: readonly [number, number],
    bytes: number,
    step: string,
    done: () => void,
  ): void {
    const { network } = this;
    const { overhead, latency, completion } = network.hardware;
    const writes = this.role === 'sender';
    const inOrder = network.inOrder[writes ? 'writes' : 'reads'];
    this.#transfers++;
    const complete = (): void => {
      const onQuiet = --this.#transfers === 0 ? this.#onQuiet : undefined;
      if (onQuiet) this.#onQuiet = undefined;
      (onQuiet ?? done)();
    };
    const [source, target] = writes ? [this, this.peer] : [this.peer, this];
    const [from, to] = writes ? [local, remote] : [remote, local];
    const move = (start: number, end: number): void => {
      if (start === end) return;
      source.#check(from[1], from[0] + start, from[0] + end);
      target.#check(to[1], to[0] + start, to[0] + end);
      target.land(to[0] + start, source.memory.take(from[0] + start, end - start), step);
    };
    const cuts = Array.from({ length: PIECES + 1 }, (_, piece) =>
      Math.floor(((bytes - 1) * piece) / PIECES),
    ).concat(bytes);

    const stream = (): void => {
      const flight = network.delay(latency);
      for (let piece = 0; piece <= PIECES; piece++) {
        const share = inOrder ? 1 : network.random();
        network.at(network.now + share * flight, () =>
          blaming(step, () => move(cuts[piece], cuts[piece + 1])),
        );
      }
      // A write is acknowledged before it completes.
      network.at(
        network.now + flight + (writes ? latency : 0) + network.delay(completion),
        complete,
      );
    };
    const request = (): void =>
      network.at(network.now + network.delay(latency), () => source.#transmit(bytes, stream));
    this.work(overhead, () =>
      writes ? this.#transmit(bytes, stream) : this.#transmit(0, request),
    );
  }

  /**
   * Waits for the core to be idle before it starts. So, as in the native executor, the steps that
   * one registration has made ready run before the next registration.
   */
  #workWhenIdle(time: number, done: () => void): void {
    const { freeAt } = this.#rank.core;
    if (freeAt <= this.network.now) this.work(time, done);
    else this.network.at(freeAt, () => this.#workWhenIdle(time, done));
  }

  #transmit(bytes: number, done: () => void): void {
    const { gap, bandwidth } = this.network.hardware;
    this.network.use(this.#rank.adapter, gap + bytes / bandwidth, done);
  }

  #check(key: number, start: number, end: number): void {
    const region =
      this.regions.get(key) ??
      this.fail(`releases its memory while a transfer still uses it at offset ${start}`);
    if (start < region.start || end > region.end)
      this.fail(`has a transfer at offset ${start}, outside its registered region`);
  }
}
