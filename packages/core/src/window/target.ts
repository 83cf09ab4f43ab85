import type { WindowAccess, WindowEndpoint, WindowLayout, WindowTarget } from '@tsmpi/component';
import { ControlWord, OperatorCode } from '@tsmpi/pml/internal';
import { arrayLike, arrayOn, className } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { builtInOperator } from '../coll/operators.ts';
import type { CommState } from '../comm/comm-state.ts';
import { isView, modelOf } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { orderAccesses } from '../engine/native-window.ts';
import type { AccessMethod, NativeWindow, Origin } from '../engine/native-window.ts';
import type { OscStack, Tally } from './osc-stack.ts';
import { Unflushed } from './unflushed.ts';

/** What a target needs of its window. */
export interface TargetContext {
  readonly comm: CommState;
  readonly native: NativeWindow;
  readonly osc: OscStack;
  /** This rank's own part. */
  readonly memory: TypedArray;
  readonly cards: Uint8Array;
}

export type LockState = 'none' | 'shared' | 'exclusive';

function originOf(payload: Payload | undefined): Origin | undefined {
  return payload && { array: modelOf(payload), words: isView(payload) ? payload.words : undefined };
}

/** One rank's part of a window, as this rank accesses it. */
export class Target {
  readonly rank: number;
  readonly length: number;
  /** The part, if it is mapped here. */
  readonly memory: TypedArray | undefined;
  /** Its `ControlWord`s, if they are mapped here. */
  readonly control: Int32Array | undefined;
  readonly component: string;
  readonly endpoint: WindowEndpoint;
  lock: LockState = 'none';
  /** Whether an epoch allows accesses to it. */
  isOpen = false;
  /** Whether those accesses may also take the fast paths, which no tool observes. */
  isDirect = false;
  /** Whether this thread has written to the mapped part since the last flush. */
  hasStored = false;
  /** Whether a flush has more to do than to order this thread's own accesses. */
  hasPending = false;
  readonly unflushed: Unflushed = new Unflushed();
  /** What remains to be done once those accesses have taken effect. */
  readonly finishers: Set<() => void> = new Set();
  accesses = 0;
  elements = 0;
  private readonly context: TargetContext;

  constructor(context: TargetContext, rank: number) {
    const { comm, native, osc, memory: own } = context;
    const { bytes, isRegistered, control, memory } = native.connect(rank, context.cards);
    const type = className(own);
    this.context = context;
    this.rank = rank;
    this.length = bytes / own.BYTES_PER_ELEMENT;
    this.memory = rank === comm.group.rank ? own : memory && arrayOn(memory, type, 0, this.length);
    this.control = control && new Int32Array(control);
    const word = this.control?.subarray(ControlWord.UpdateLock, ControlWord.UpdateLock + 1);
    const offer: WindowTarget = {
      rank,
      ...native.routeTo(rank),
      length: this.length,
      memory: this.memory,
      updateLock: this.memory && word && { word, holder: comm.group.rank + 1 },
      isRegistered,
      allocate: (length) => arrayLike(own, length),
      apply: (access) => void this.start('applyAccess', access),
      transfer: (access) => this.start('transferAccess', access),
      send: (access) => void this.start('sendAccess', access),
    };
    const chosen = osc.reach(offer);
    const refuse = ({ kind }: WindowAccess): never =>
      comm.fail(
        'ERR_MPI_COMPONENT',
        `window.${kind}`,
        `no osc component reaches rank ${rank}: ${chosen as string}.`,
      );
    this.component = typeof chosen === 'string' ? 'none' : chosen.name;
    this.endpoint = typeof chosen === 'string' ? { start: refuse } : chosen.endpoint;
  }

  /** Waits until all accesses to it have taken effect. */
  flush(call: string): void {
    this.endpoint.flush?.();
    orderAccesses(this.context.comm.engine, this.hasStored);
    this.hasStored = false;
    if (this.hasPending) this.complete(call);
  }

  tally(): Tally {
    const { component, accesses, elements, context } = this;
    return { component, accesses, bytes: elements * context.memory.BYTES_PER_ELEMENT };
  }

  private complete(call: string): void {
    if (!this.unflushed.isEmpty) this.waitForEngine(call);
    for (const finish of this.finishers) finish();
    this.hasPending = false;
  }

  private waitForEngine(call: string): void {
    const { comm, native } = this.context;
    const completion = comm.engine.waitingFor(
      `rank ${comm.group.members[this.rank]} to answer an access to a window`,
      () => native.flush(this.rank),
    );
    this.unflushed.release();
    native.check(call, completion);
  }

  private start(method: AccessMethod, access: WindowAccess<WindowLayout>): boolean {
    const { kind, operator, data, into } = access as WindowAccess<Payload>;
    const code = builtInOperator(operator)?.code ?? OperatorCode.Replace;
    if (
      !this.context.native.access(
        method,
        this.rank,
        access,
        originOf(data),
        originOf(into),
        code,
        this.lock === 'exclusive',
      )
    )
      return false;
    if (method === 'applyAccess') {
      this.hasStored ||= kind !== 'get';
      return true;
    }
    this.hasPending = true;
    this.unflushed.add(data);
    this.unflushed.add(into);
    // A later message could overtake an atomic of the transport.
    const mustWait = method === 'transferAccess' && kind !== 'put' && kind !== 'get';
    if (mustWait || this.unflushed.isFull) this.waitForEngine(`window.${kind}`);
    return true;
  }
}
