/**
 * Two-phase I/O, after del Rosario, Bordawekar and Choudhary. In each round, every aggregator exchanges one
 * range of the file with the ranks that have data in it, and accesses the file in one call. It has two
 * buffers, so the messages of one round travel during the file access of another.
 */
import { waitAll } from '@tsmpi/core';
import type { Payload, Request } from '@tsmpi/core';
import { byteRange } from '@tsmpi/core/internal';
import { attempt, ignoringErrors } from '../failures.ts';
import type { Outcome } from '../failures.ts';
import { write } from '../open-file.ts';
import type { OpenFile } from '../open-file.ts';
import { Tag } from '../file-collective.ts';
import type { FileCollective } from '../file-collective.ts';
import { overlap, piecesIn, rangesOf, spanOf, wholeBox } from './box.ts';
import type { Piece, Placed } from './box.ts';
import { failShort, readDirectly, writeDirectly } from './direct.ts';
import type { OnWrite } from './direct.ts';
import { copyBytes, fill, placeOf, stagingBufferAt } from './staging-buffer.ts';
import type { Bytes, StagingBuffer } from './staging-buffer.ts';
import { scheduleFor } from './schedule.ts';
import type { Domain } from './schedule.ts';
import { prefersSieving, sieve } from './sieving.ts';

/** One rank's part of a collective read or write. No array of `data` is resizable. */
export interface Transfer {
  readonly file: OpenFile;
  readonly data: Payload;
  readonly box: Placed;
}

/** An aggregator's buffer for its domain. */
interface Held extends StagingBuffer {
  /** By rank. */
  readonly pieces: readonly Piece[][];
}

/** A round whose messages are under way. */
interface Round {
  readonly held: Held | undefined;
  readonly receives: Request<unknown>[];
  readonly sends: Request<unknown>[];
}

const DATA = { tag: Tag.Data };

/** One rank's part of one call. After a failure it still exchanges all its messages, so that no rank hangs. */
class TwoPhase {
  outcome: Outcome<void> = { value: undefined };
  readonly #collective: FileCollective;
  readonly #transfer: Transfer;
  readonly #boxes: readonly Piece[];
  readonly #writes: boolean;
  readonly #onWrite: OnWrite | undefined;
  #turn = 0;

  constructor(
    collective: FileCollective,
    transfer: Transfer,
    boxes: readonly Piece[],
    writes: boolean,
    onWrite?: OnWrite,
  ) {
    this.#collective = collective;
    this.#transfer = transfer;
    this.#boxes = boxes;
    this.#writes = writes;
    this.#onWrite = onWrite;
  }

  run(): void {
    const { comm, striping } = this.#collective;
    if (!this.#writes && prefersSieving(this.#boxes, striping)) {
      const { file, data } = this.#transfer;
      return this.#access(() => sieve(file, data, this.#boxes[comm.rank], striping.bufferSize));
    }
    const { direct, rounds } = scheduleFor(this.#boxes, comm.rank, striping, this.#writes);
    this.#runRounds(rounds);
    if (!direct) return;
    const start = direct.start - this.#boxes[comm.rank].position;
    const bytes = direct.end - direct.start;
    const { bufferSize } = striping;
    const access = {
      ...this.#transfer,
      start,
      end: start + bytes,
      position: direct.start,
      bufferSize,
    };
    this.#access(() => {
      if (this.#writes) writeDirectly(access, this.#onWrite);
      else if (readDirectly(access) < bytes) failShort(this.#transfer.file, direct.end);
    });
  }

  #runRounds(rounds: Iterable<readonly Domain[]>): void {
    const open: Round[] = [];
    try {
      for (const domains of rounds) {
        if (open.push(this.#start(domains)) < 2) continue;
        this.#finish(open[0]);
        open.shift();
      }
      if (open.length > 0) this.#finish(open[0]);
    } catch (error) {
      // A rank has been lost. No message may use the buffers or the data once the call has thrown.
      for (const { receives, sends } of open)
        for (const request of [...receives, ...sends]) ignoringErrors(() => request.wait());
      throw error;
    }
  }

  #start(domains: readonly Domain[]): Round {
    const { comm } = this.#collective;
    const own = domains.find(({ aggregator }) => aggregator === comm.rank);
    const round: Round = { held: own && this.#hold(own), receives: [], sends: [] };
    const post = (bytes: Bytes, peer: number, sends: boolean): void => {
      if (sends) round.sends.push(comm.isend(bytes, peer, DATA));
      else round.receives.push(comm.irecv(bytes, peer, DATA));
    };
    for (const domain of domains) {
      if (domain === own) continue;
      for (const piece of piecesIn(this.#boxes[comm.rank], domain))
        post(this.#dataOf(piece), domain.aggregator, this.#writes);
    }
    const { held } = round;
    if (!held) return round;
    if (!this.#writes)
      this.#access(() => fill(held, this.#transfer.file, spanOf(held.pieces.flat())));
    for (const [rank, pieces] of held.pieces.entries()) {
      if (rank !== comm.rank)
        for (const piece of pieces) post(placeOf(held, piece), rank, !this.#writes);
    }
    if (!this.#writes) this.#copyOwn(held);
    return round;
  }

  #finish({ held, receives, sends }: Round): void {
    if (held && this.#writes) this.#copyOwn(held);
    waitAll(receives);
    if (held && this.#writes) this.#access(() => this.#write(held));
    waitAll(sends);
  }

  #hold(domain: Domain): Held | undefined {
    const pieces = this.#boxes.map((box) => piecesIn(box, domain));
    if (pieces.every(({ length }) => length === 0)) return undefined;
    this.#turn = 1 - this.#turn;
    return {
      ...stagingBufferAt(domain.start, this.#collective.striping.bufferSize, this.#turn),
      pieces,
    };
  }

  #dataOf({ start, end }: Piece): Bytes {
    return byteRange(this.#transfer.data, start, end);
  }

  #copyOwn(held: Held): void {
    for (const piece of held.pieces[this.#collective.comm.rank]) {
      const [data, place] = [this.#dataOf(piece), placeOf(held, piece)];
      if (this.#writes) copyBytes(data, place);
      else copyBytes(place, data);
    }
  }

  /** It writes around gaps. Reading them first would need a lock on the file. */
  #write({ memory, start, pieces }: Held): void {
    for (const range of rangesOf(pieces.flat())) {
      const bytes = memory.subarray(range.start - start, range.end - start);
      this.#onWrite?.(bytes, range.start);
      write(this.#transfer.file, bytes, range.start);
    }
  }

  #access(action: () => void): void {
    if ('value' in this.outcome) this.outcome = attempt(this.#collective.where, action);
  }
}

function describeArray({ shape, position, elementBytes, start, end }: Placed): string | undefined {
  if (start.some((first, axis) => first === end[axis])) return undefined;
  return `the shape [${shape.join(', ')}] of ${elementBytes}-byte elements at position ${position}`;
}

/** Collective. `prepare` checks this rank's arguments. Returns them, and the boxes of all ranks. */
export function agreeOnBoxes(
  collective: FileCollective,
  prepare: () => Transfer,
): [Transfer, Placed[]] {
  const [transfer, boxes] = collective.gatherSummaries(prepare, ({ box }) => box);
  collective.requireSame('array', boxes.map(describeArray));
  return [transfer, boxes];
}

/** Collective. Throws on all ranks unless no two boxes overlap. */
export function requireApart(collective: FileCollective, boxes: readonly Placed[]): void {
  const { rank } = collective.comm;
  collective.together(() => {
    const own = boxes[rank];
    const other = boxes.findIndex(
      (box, at) => at !== rank && box.shape.length === own.shape.length && overlap(own, box),
    );
    if (other >= 0) collective.fail('ERR_MPI_ARG', `its box overlaps that of rank ${other}.`);
  });
}

/** Collective, for boxes that all ranks know. It returns, or throws, on all ranks once all are done. */
export function exchange(
  collective: FileCollective,
  transfer: Transfer,
  boxes: readonly Placed[],
  writes: boolean,
  onWrite?: OnWrite,
): void {
  const twoPhase = new TwoPhase(collective, transfer, boxes.map(wholeBox), writes, onWrite);
  twoPhase.run();
  collective.merge(twoPhase.outcome, () => undefined);
}

/** A whole `writeAll` or `readAll`. */
export function transferAll(
  collective: FileCollective,
  writes: boolean,
  prepare: () => Transfer,
): void {
  const [transfer, boxes] = agreeOnBoxes(collective, prepare);
  if (writes) requireApart(collective, boxes);
  exchange(collective, transfer, boxes, writes);
}
