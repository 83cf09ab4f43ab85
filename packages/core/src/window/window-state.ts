import { ControlWord } from '@tsmpi/pml/internal';
import type { ElementCode } from '@tsmpi/pml/internal';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import type { NativeWindow } from '../engine/native-window.ts';
import type { Members } from '../exchange/agreement.ts';
import { ConflictChecker } from './conflicts.ts';
import type { OscStack, Tally } from './osc-stack.ts';
import { Target } from './target.ts';

/** What a rank exposes. */
export interface OwnPart {
  /** As the program has it. */
  readonly array: TypedArray;
  /** The same elements, in a view that stays valid if a WebAssembly memory grows. */
  readonly memory: TypedArray;
  /** Whether the window has allocated it, and so frees it. */
  readonly isAllocated: boolean;
  readonly element: ElementCode;
  readonly native: NativeWindow;
  readonly osc: OscStack;
}

/** An open window on one rank: its own part, and the targets that it has used. */
export class WindowState {
  readonly members: Members;
  readonly comm: CommState;
  readonly own: OwnPart;
  /** By rank. Each is made on its first use. */
  readonly targets: (Target | undefined)[];
  /** Its one word is 0 until the engine has seen a peer end. */
  readonly gonePeers: Int32Array;
  /** Present under `--check`. */
  readonly conflicts: ConflictChecker | undefined;
  isFreed = false;
  readonly #used: Target[] = [];
  readonly #cards: Uint8Array;

  constructor(members: Members, own: OwnPart, cards: Uint8Array) {
    const { comm } = members;
    this.members = members;
    this.comm = comm;
    this.own = own;
    this.#cards = cards;
    this.targets = Array<undefined>(comm.group.size).fill(undefined);
    const control = this.target('window', comm.group.rank).control as Int32Array;
    this.gonePeers = control.subarray(ControlWord.HasGonePeer);
    this.conflicts = own.osc.checks ? new ConflictChecker(comm, own.memory.length) : undefined;
    comm.engine.windows.add(this);
    own.osc.open.add(this);
  }

  /** Every call begins with this. */
  enter(call: string, options: object | undefined, known: readonly string[]): void {
    this.comm.engine.enter(call);
    if (this.isFreed) this.comm.fail('ERR_MPI_WIN', call, 'the window has been freed.');
    this.comm.enter(call, options, known);
  }

  target(call: string, rank: number): Target {
    const { comm, own } = this;
    comm.member('ERR_MPI_RANK', call, 'target', rank);
    let target = this.targets[rank];
    if (target) return target;
    const context = {
      comm,
      native: own.native,
      osc: own.osc,
      memory: own.memory,
      cards: this.#cards,
    };
    this.#used.push((this.targets[rank] = target = new Target(context, rank)));
    return target;
  }

  uses(buffer: ArrayBufferLike): boolean {
    const has = (array: ArrayBufferView | undefined): boolean => array?.buffer === buffer;
    return (
      has(this.own.array) ||
      this.#used.some(({ memory, unflushed }) => has(memory) || unflushed.uses(buffer))
    );
  }

  /** Throws if a request or another window uses a part whose array `close` would empty. */
  checkUnused(call: string): void {
    const { comm, own } = this;
    const others = [...comm.engine.windows].filter((window) => window !== this);
    for (const { rank, memory } of this.#used) {
      const isOwn = rank === comm.group.rank;
      if (!memory || (isOwn && !own.isAllocated)) continue;
      const name = isOwn ? 'local' : `shared(${rank})`;
      if (comm.engine.uses(memory.buffer))
        comm.fail('ERR_MPI_BUFFER', call, `an operation on ${name} is pending. Wait for it first.`);
      if (others.some((window) => window.uses(memory.buffer)))
        comm.fail(
          'ERR_MPI_BUFFER',
          call,
          `another window exposes ${name}, or has an access to flush that uses it.`,
        );
    }
  }

  tallies(): Tally[] {
    return this.#used.map((target) => target.tally());
  }

  /** Frees it on this rank. No access to it or from it may be pending. */
  close(): void {
    const { comm, own } = this;
    this.isFreed = true;
    comm.engine.windows.delete(this);
    own.osc.noteFreed(this);
    own.native.close();
    comm.free();
    if (own.isAllocated) comm.engine.heap.free(own.array.buffer);
  }
}
