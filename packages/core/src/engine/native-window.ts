/** The native calls on one window. Ranks are the window's, and distances are in elements. */
import type { WindowAccess, WindowLayout } from '@tsmpi/component';
import {
  AccessField,
  AccessKind,
  OperatorCode,
  StatusCode,
  WINDOW_CARD_BYTES,
} from '@tsmpi/pml/internal';
import type {
  AnswerPolicy,
  Completion,
  ElementCode,
  EngineRequest,
  NativePart,
} from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { RankEngine } from './rank-engine.ts';

const KINDS: Readonly<Record<WindowAccess['kind'], AccessKind>> = {
  put: AccessKind.Put,
  get: AccessKind.Get,
  accumulate: AccessKind.Accumulate,
  getAccumulate: AccessKind.GetAccumulate,
  compareAndSwap: AccessKind.CompareSwap,
};

export type AccessMethod = 'applyAccess' | 'transferAccess' | 'sendAccess';

/** An array, and the compiled layout of the elements that an access has in it, unless it has all. */
export interface Origin {
  readonly array: TypedArray;
  readonly words: Float64Array | undefined;
}

export class NativeWindow {
  readonly #engine: RankEngine;
  readonly #group: Group;
  readonly #policy: AnswerPolicy;
  readonly #elementBytes: number;
  readonly #id: number;
  readonly #fields = new Float64Array(AccessField.Length);
  /** The buffers that `connect` has given out. */
  readonly #mapped: ArrayBuffer[] = [];

  constructor(
    engine: RankEngine,
    group: Group,
    array: TypedArray,
    element: ElementCode,
    policy: AnswerPolicy,
  ) {
    this.#engine = engine;
    this.#group = group;
    this.#policy = policy;
    this.#elementBytes = array.BYTES_PER_ELEMENT;
    const block = engine.heap.blockOf(array.buffer);
    this.#id = engine.native.openWindow(array, block, element, group.members, group.rank, policy);
    this.#fields[AccessField.Window] = this.#id;
    engine.afterCall();
  }

  routeTo(rank: number): { sharesMemory: boolean; needsPeer: boolean } {
    const route = this.#engine.native.describeRoute(this.#group.members[rank]);
    return rank === this.#group.rank ? { ...route, sharesMemory: true } : route;
  }

  /** A card for each rank, which tells it of this rank's part. */
  cards(registers: (rank: number) => boolean): Uint8Array {
    const cards = new Uint8Array(this.#group.size * WINDOW_CARD_BYTES);
    for (let rank = 0; rank < this.#group.size; rank++)
      this.#engine.native.writeWindowCard(this.#id, rank, registers(rank), cardOf(cards, rank));
    return cards;
  }

  /** `cards` has each rank's card for this one. */
  connect(rank: number, cards: Uint8Array): NativePart {
    const part = this.#engine.native.connectWindow(this.#id, rank, cardOf(cards, rank));
    for (const buffer of [part.control, part.memory]) if (buffer) this.#mapped.push(buffer);
    return part;
  }

  /** Returns false if the method is `transferAccess`, and the transport cannot do it. */
  access(
    method: AccessMethod,
    rank: number,
    access: WindowAccess<WindowLayout>,
    data: Origin | undefined,
    into: Origin | undefined,
    operator: OperatorCode = OperatorCode.Replace,
    isExclusive: boolean = false,
  ): boolean {
    const engine = this.#engine;
    const fields = this.#fields;
    const elementBytes = this.#elementBytes;
    const { kind, offset, blocks } = access;
    const own = (into ?? data)?.array;
    const offsets =
      blocks && 'indices' in blocks
        ? new Float64Array(blocks.indices).map((index) => index * elementBytes)
        : undefined;
    const loop = blocks && 'count' in blocks ? blocks : undefined;
    fields[AccessField.Rank] = rank;
    fields[AccessField.Kind] = KINDS[kind];
    fields[AccessField.Operator] = operator;
    fields[AccessField.Offset] = offset * elementBytes;
    fields[AccessField.BlockBytes] =
      (blocks?.blockLength ?? (access.into ?? access.data)?.length ?? 0) * elementBytes;
    fields[AccessField.Count] = offsets?.length ?? loop?.count ?? 1;
    fields[AccessField.Stride] = (loop?.stride ?? 0) * elementBytes;
    fields[AccessField.IsExclusive] = Number(isExclusive);
    fields[AccessField.Allocation] =
      (method === 'transferAccess' && own && engine.bufferIds?.of(own)) || 0;
    const hasStarted =
      engine.native[method](fields, data?.array, into?.array, offsets, data?.words, into?.words) !==
      false;
    engine.afterCall();
    return hasStarted;
  }

  /** Completes once the accesses to the rank have taken effect. Without a request it blocks. */
  flush(rank: number, request?: EngineRequest): Completion {
    const engine = this.#engine;
    return engine.startWith(() => engine.native.flushWindow(this.#id, rank), request);
  }

  lock(rank: number, isShared: boolean): Completion {
    const engine = this.#engine;
    return engine.startWith(() => engine.native.lockWindow(this.#id, rank, isShared));
  }

  unlock(rank: number, isShared: boolean): void {
    this.#engine.native.unlockWindow(this.#id, rank, isShared);
    this.#engine.afterCall();
  }

  /** Throws unless the completion is a success. */
  check(call: string, completion: Completion): void {
    const { status, peer } = completion;
    if (status === StatusCode.Done) return;
    if (status === StatusCode.PeerLost || status === StatusCode.PeerEnded)
      this.#checkPeer(call, peer);
    this.#engine.failWith(call, completion, this.#group);
  }

  /** Throws if the rank is known to be gone. */
  checkStillThere(call: string, rank: number): void {
    this.#checkPeer(call, this.#group.members[rank]);
  }

  /** It must have no pending access. The arrays over other ranks' parts become empty. */
  close(): void {
    const { native } = this.#engine;
    for (const buffer of this.#mapped) native.detach(buffer);
    native.closeWindow(this.#id, this.#policy);
  }

  #checkPeer(call: string, peer: number): void {
    const engine: RankEngine = this.#engine;
    const status = engine.native.endingOf(peer);
    if (status === StatusCode.PeerEnded)
      engine.fail(
        'ERR_MPI_PROC_FAILED',
        call,
        `rank ${peer} has ended without freeing the window.`,
      );
    if (status !== StatusCode.Pending)
      engine.failWith(call, { status, peer, tag: 0, bytes: 0 }, this.#group);
  }
}

function cardOf(cards: Uint8Array, rank: number): Uint8Array {
  return cards.subarray(rank * WINDOW_CARD_BYTES, (rank + 1) * WINDOW_CARD_BYTES);
}

const IS_X64 = process.arch === 'x64';
let fenceWord: Int32Array | undefined;

/** Orders this thread's earlier accesses to mapped memory before its later ones. */
export function orderAccesses(engine: RankEngine, hasStored: boolean): void {
  // On x86 only a store can be overtaken, and an atomic store is a full fence.
  if (!IS_X64) engine.native.memoryFence();
  else if (hasStored) Atomics.store((fenceWord ??= new Int32Array(new ArrayBuffer(4))), 0, 0);
}
