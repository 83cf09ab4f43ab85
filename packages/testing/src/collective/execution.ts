import { codes, messageOf } from '@tsmpi/component';
import type { Run } from '../range-map.ts';
import { ARRIVING } from './memory.ts';
import type { RankMemory, Window } from './memory.ts';
import type { Steps } from './steps.ts';
import type { Term } from './terms.ts';

const { StepCode } = codes;
// The operands of a message step.
const [LENGTH, BUFFER, PEER, ORDINAL] = [0, 1, 3, 4];

/** Decides when things happen. Its methods return before they call back. */
export interface Machine {
  /** Whether a message leaves before its receive is posted. */
  isEager(from: number, to: number, bytes: number): boolean;
  carry(
    from: number,
    to: number,
    bytes: number,
    eager: boolean,
    left: () => void,
    arrived: () => void,
  ): void;
  /** For a copy or a reduction, and with no bytes for a step that only has to be started. */
  compute(rank: number, bytes: number, reduces: boolean, done: () => void): void;
  /** Calls `start`, perhaps at once, when a thread may run a step of this lane. By default any may. */
  admit?(rank: number, lane: number, start: () => void): void;
  /** A step that has been admitted has finished. */
  onFinished?(rank: number, lane: number): void;
  run(): void;
}

/** A message of which at least one end has been started. */
interface Transfer {
  readonly from: number;
  readonly to: number;
  send: number;
  receive: number;
  /** What the sender's step says. */
  length: number;
  lends: boolean;
  state: 'unsent' | 'announced' | 'moving' | 'arrived';
  /** What the send has taken along, or the memory that it lends. */
  data: Run<Term>[] | Window | undefined;
}

function carriedBytes({ lends, length }: Transfer): number {
  return lends ? 0 : length;
}

/** Runs every rank's plan of one collective. With memory it follows the data too. */
export class Execution {
  readonly #machine: Machine;
  readonly #ranks: readonly Steps[];
  readonly #memories: readonly RankMemory[] | undefined;
  /** By receiver, and then by sender and ordinal. */
  readonly #transfers: readonly Map<number, Transfer>[];

  constructor(ranks: readonly Steps[], machine: Machine, memories?: readonly RankMemory[]) {
    this.#machine = machine;
    this.#ranks = ranks;
    this.#memories = memories;
    this.#transfers = ranks.map(() => new Map<number, Transfer>());
  }

  /** Throws unless all ranks finish, and every message is received. */
  run(): void {
    this.#ranks.forEach((steps, rank) =>
      this.#machine.compute(rank, 0, false, () => {
        if (steps.unfinished === 0) this.#memories?.[rank].end();
        for (const step of steps.ready()) this.#start(rank, step);
      }),
    );
    this.#machine.run();
    for (const transfers of this.#transfers) {
      for (const { from, to, send, receive } of transfers.values()) {
        throw new Error(
          send < 0
            ? `rank ${to} waits for ever in step ${receive}, for a message from rank ${from}`
            : `rank ${to} never receives what step ${send} of rank ${from} sends`,
        );
      }
    }
  }

  #finish(rank: number, step: number): void {
    const steps = this.#ranks[rank];
    if (!steps.isSkipped(step)) this.#machine.onFinished?.(rank, steps.lane(step));
    steps.finish(step, (next) => this.#start(rank, next));
    if (steps.unfinished === 0) this.#memories?.[rank].end();
  }

  #start(rank: number, step: number): void {
    const steps = this.#ranks[rank];
    if (steps.isSkipped(step)) this.#finish(rank, step);
    else if (!this.#machine.admit) this.#run(rank, step);
    else this.#machine.admit(rank, steps.lane(step), () => this.#run(rank, step));
  }

  #run(rank: number, step: number): void {
    const steps = this.#ranks[rank];
    const code = steps.code(step);
    if (code === StepCode.Send || code === StepCode.Lend) return this.#send(rank, step);
    if (code === StepCode.Receive || code === StepCode.Borrow) return this.#receive(rank, step);
    this.#machine.compute(rank, steps.operand(step, LENGTH), code === StepCode.Reduce, () => {
      this.#inMemory(rank, step, (memory) => memory.compute(step));
      this.#finish(rank, step);
    });
  }

  #keyOf(from: number, steps: Steps, step: number): number {
    // The highest bit of an ordinal goes last, which keeps the key a small integer.
    const ordinal = steps.operand(step, ORDINAL);
    return (2 * (ordinal & 0x7fffffff) + (ordinal >>> 31)) * this.#ranks.length + from;
  }

  #transferFor(from: number, to: number, key: number): Transfer {
    let transfer = this.#transfers[to].get(key);
    if (!transfer) {
      transfer = {
        from,
        to,
        send: -1,
        receive: -1,
        length: 0,
        lends: false,
        state: 'unsent',
        data: undefined,
      };
      this.#transfers[to].set(key, transfer);
    }
    return transfer;
  }

  #send(rank: number, step: number): void {
    const steps = this.#ranks[rank];
    const to = steps.operand(step, PEER);
    const transfer = this.#transferFor(rank, to, this.#keyOf(rank, steps, step));
    transfer.send = step;
    transfer.length = steps.operand(step, LENGTH);
    transfer.lends = steps.code(step) === StepCode.Lend && transfer.length > 0;
    transfer.state = 'announced';
    if (this.#machine.isEager(rank, to, carriedBytes(transfer))) this.#move(transfer, true);
    else if (transfer.receive >= 0) this.#move(transfer, false);
  }

  #receive(rank: number, step: number): void {
    const steps = this.#ranks[rank];
    const from = steps.operand(step, PEER);
    const transfer = this.#transferFor(from, rank, this.#keyOf(from, steps, step));
    transfer.receive = step;
    // A protocol may write to the buffer from now on.
    if (steps.code(step) === StepCode.Receive) this.#bufferOf(rank, step)?.fill(ARRIVING, step);
    if (transfer.state === 'announced') this.#move(transfer, false);
    else if (transfer.state === 'arrived')
      this.#machine.compute(rank, 0, false, () => this.#deliver(transfer));
  }

  #inMemory<Result>(
    rank: number,
    step: number,
    use: (memory: RankMemory) => Result,
  ): Result | undefined {
    try {
      return this.#memories && use(this.#memories[rank]);
    } catch (error) {
      throw new Error(`step ${step} of rank ${rank} is wrong: ${messageOf(error)}`, {
        cause: error,
      });
    }
  }

  #bufferOf(rank: number, step: number): Window | undefined {
    if (!this.#memories || this.#ranks[rank].operand(step, LENGTH) === 0) return undefined;
    return this.#inMemory(rank, step, (memory) => memory.rangeOf(step, BUFFER));
  }

  #move(transfer: Transfer, eager: boolean): void {
    const { from, to, send } = transfer;
    transfer.state = 'moving';
    const left = (): void => {
      const source = this.#bufferOf(from, send);
      transfer.data = transfer.lends ? source : source?.read();
      this.#finish(from, send);
    };
    this.#machine.carry(from, to, carriedBytes(transfer), eager, left, () => {
      transfer.state = 'arrived';
      if (transfer.receive >= 0) this.#deliver(transfer);
    });
  }

  #deliver(transfer: Transfer): void {
    const { from, to, receive, data, length: sent } = transfer;
    const steps = this.#ranks[to];
    const expected = steps.operand(receive, LENGTH);
    const borrows = steps.code(receive) === StepCode.Borrow && expected > 0;
    if (sent !== expected || borrows !== transfer.lends) {
      const gives = `${transfer.lends ? 'lends' : 'sends'} ${sent} bytes`;
      throw new Error(
        `rank ${from} ${gives} where rank ${to} ${borrows ? 'borrows' : 'receives'} ${expected}, in their steps ${transfer.send} and ${receive}`,
      );
    }
    this.#transfers[to].delete(this.#keyOf(from, steps, receive));
    if (Array.isArray(data)) this.#bufferOf(to, receive)?.write(data, receive);
    else if (data) this.#memories?.[to].borrow(steps.operand(receive, BUFFER), data);
    this.#finish(to, receive);
  }
}
