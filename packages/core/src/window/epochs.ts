/** The synchronization calls of a window, and which accesses they allow. */
import { describeValue } from '@tsmpi/component';
import { NOTHING } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import { isList } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import { agree, attempt } from '../exchange/agreement.ts';
import { sparseAlltoall } from '../exchange/sparse-alltoall.ts';
import { probe } from '../p2p/probe.ts';
import { startReceive, startSend } from '../p2p/transfers.ts';
import type { Target } from './target.ts';
import type { WindowState } from './window-state.ts';

/** What has begun this rank's access epoch. */
type Epoch = 'none' | 'fence' | 'start' | 'lock' | 'lockAll';

/** For error messages: the epoch that is still open, and the call that ends it. */
const ENDINGS: Readonly<Record<Exclude<Epoch, 'none'>, string>> = {
  fence: 'accesses have followed a fence. Call fence() again first',
  start: 'an epoch has been started. Call complete() first',
  lock: 'a lock is held. Call unlock(rank) first',
  lockAll: 'all ranks are locked. Call unlockAll() first',
};

/** The tags of the messages that `post` and `complete` send. */
enum Tag {
  Posted,
  Completed,
}

export class Epochs {
  readonly #window: WindowState;
  readonly #comm: CommState;
  #epoch: Epoch = 'none';
  /** The targets of the access epoch. After a fence, they are those that have been accessed. */
  readonly #open = new Set<Target>();
  /** The ranks that `post` has named, until `wait`. */
  #origins: readonly number[] | undefined = undefined;

  constructor(window: WindowState) {
    this.#window = window;
    this.#comm = window.comm;
  }

  /** Whether other ranks' accesses in the same epoch can be compared with this rank's. */
  get isActive(): boolean {
    return this.#epoch === 'fence' || this.#epoch === 'start';
  }

  /** Throws unless the target may be accessed now. */
  admit(call: string, target: Target): void {
    if (target.isOpen) return;
    if (this.#epoch === 'fence') return this.#include(target);
    const cause =
      this.#epoch === 'start'
        ? `rank ${target.rank} is not among those that start() has named.`
        : `no epoch is open for rank ${target.rank}. Call fence(), lock(${target.rank}), lockAll() or start() first.`;
    this.#refuse(call, cause);
  }

  flush(call: string, target: Target): void {
    if (this.#epoch !== 'fence') this.admit(call, target);
    target.flush(call);
    this.#window.conflicts?.noteFlush(target.rank);
  }

  flushAll(call: string): void {
    if (this.#epoch === 'none') this.#refuse(call, 'no epoch is open.');
    for (const target of this.#open) this.flush(call, target);
  }

  fence(call: string): void {
    this.#synchronize(call);
    this.#epoch = 'fence';
  }

  free(call: string): void {
    this.#synchronize(call);
    this.#window.close();
  }

  lock(call: string, target: Target, isShared: boolean): void {
    if (this.#epoch !== 'lock') this.#checkNoAccessEpoch(call);
    if (target.isOpen) this.#refuse(call, `this rank has locked rank ${target.rank} already.`);
    this.#acquire(call, target, isShared);
    this.#epoch = 'lock';
  }

  unlock(call: string, target: Target): void {
    if (this.#epoch === 'lockAll') this.#refuse(call, `${ENDINGS.lockAll}.`);
    if (target.lock === 'none') this.#refuse(call, `this rank has not locked rank ${target.rank}.`);
    this.#close(call, [target]);
  }

  /** It locks in the order of the ranks. In any other, two callers could each wait for the other's turn. */
  lockAll(call: string): void {
    this.#checkNoAccessEpoch(call);
    try {
      for (let rank = 0; rank < this.#comm.group.size; rank++)
        this.#acquire(call, this.#window.target(call, rank), true);
    } catch (error) {
      this.#close(call, [...this.#open]);
      throw error;
    }
    this.#epoch = 'lockAll';
  }

  unlockAll(call: string): void {
    if (this.#epoch !== 'lockAll') this.#refuse(call, 'lockAll() has not been called.');
    this.#close(call, [...this.#open]);
  }

  post(call: string, ranks: ArrayLike<number>): void {
    const origins = this.#checkRanks(call, ranks);
    this.#checkNotPosted(call);
    if (this.#epoch === 'fence') {
      this.#checkNoAccessEpoch(call);
      this.#epoch = 'none';
    }
    this.#origins = origins;
    for (const rank of origins)
      startSend(this.#comm, call, NOTHING, this.#envelope(rank, Tag.Posted));
  }

  start(call: string, ranks: ArrayLike<number>): void {
    const targets = this.#checkRanks(call, ranks);
    this.#checkNoAccessEpoch(call);
    for (const rank of targets)
      this.#comm.engine.waitingFor(
        `rank ${this.#comm.group.members[rank]} to call post() on a window`,
        () => startReceive(this.#comm, call, NOTHING, this.#envelope(rank, Tag.Posted)).wait(),
      );
    for (const rank of targets) this.#include(this.#window.target(call, rank));
    this.#epoch = 'start';
  }

  complete(call: string): void {
    if (this.#epoch !== 'start') this.#refuse(call, 'start() has not been called.');
    const targets = [...this.#open];
    const records = this.#window.conflicts?.takeRecords();
    try {
      this.#close(call, targets);
    } finally {
      for (const { rank } of targets)
        startSend(
          this.#comm,
          call,
          records?.get(rank) ?? NOTHING,
          this.#envelope(rank, Tag.Completed),
        );
    }
  }

  wait(call: string): void {
    const comm = this.#comm;
    const { conflicts } = this.#window;
    const origins = this.#origins ?? this.#refuse(call, 'post() has not been called.');
    this.#origins = undefined;
    const records = new Map<number, Float64Array>();
    for (const rank of origins) {
      const envelope = this.#envelope(rank, Tag.Completed);
      this.#comm.engine.waitingFor(`rank ${envelope.peer} to call complete() on a window`, () => {
        const bytes = conflicts ? (probe(comm, call, envelope, true)?.bytes ?? 0) : 0;
        const record =
          bytes > 0 ? new Float64Array(bytes / Float64Array.BYTES_PER_ELEMENT) : undefined;
        startReceive(comm, call, record ?? NOTHING, envelope).wait();
        if (record) records.set(rank, record);
      });
    }
    conflicts?.compareOrigins(call, records);
  }

  /** Ends a fence's epoch, if there is one, and waits until all ranks have. */
  #synchronize(call: string): void {
    const { members, conflicts } = this.#window;
    if (this.#epoch !== 'fence') this.#checkNoAccessEpoch(call);
    this.#checkNotPosted(call);
    this.#close(call, [...this.#open]);
    this.#comm.engine.waitingFor(`the other ranks to call ${call}()`, () => {
      if (!conflicts) return members.collectives.barrier(call);
      const records = sparseAlltoall(members, Float64Array, conflicts.takeRecords());
      agree(
        members,
        call,
        attempt(() => conflicts.compareOrigins(call, records as Map<number, Float64Array>)),
      );
    });
  }

  #acquire(call: string, target: Target, isShared: boolean): void {
    const { native } = this.#window.own;
    const kind = isShared ? 'shared' : 'exclusive';
    const part = `rank ${this.#comm.group.members[target.rank]}'s part of a window`;
    native.check(
      call,
      this.#comm.engine.waitingFor(`the ${kind} lock on ${part}`, () =>
        native.lock(target.rank, isShared),
      ),
    );
    target.lock = kind;
    this.#include(target);
  }

  #include(target: Target): void {
    this.#open.add(target);
    target.isOpen = true;
    target.isDirect = !this.#comm.engine.hasCallHooks;
  }

  /** Completes the accesses to these targets, and ends their epochs even if one of them fails. */
  #close(call: string, targets: readonly Target[]): void {
    const { own, conflicts } = this.#window;
    const outcomes = targets.map((target) => {
      const outcome = attempt(() => target.flush(call));
      conflicts?.noteFlush(target.rank);
      if (target.lock !== 'none') own.native.unlock(target.rank, target.lock === 'shared');
      target.lock = 'none';
      target.isOpen = target.isDirect = false;
      this.#open.delete(target);
      return outcome;
    });
    if (this.#open.size === 0) this.#epoch = 'none';
    for (const outcome of outcomes) if ('error' in outcome) throw outcome.error;
  }

  /** A fence that no access has followed does not count. */
  #checkNoAccessEpoch(call: string): void {
    if (this.#epoch !== 'none' && (this.#epoch !== 'fence' || this.#open.size > 0))
      this.#refuse(call, `${ENDINGS[this.#epoch]}.`);
  }

  #checkNotPosted(call: string): void {
    if (this.#origins) this.#refuse(call, 'the window has been posted. Call wait() first.');
  }

  #checkRanks(call: string, ranks: ArrayLike<number>): number[] {
    const comm: CommState = this.#comm;
    if (!isList(ranks))
      comm.fail('ERR_MPI_ARG', call, `it takes a list of ranks, not ${describeValue(ranks)}.`);
    const list = Array.from(ranks);
    for (const rank of list) comm.member('ERR_MPI_RANK', call, 'rank', rank);
    if (new Set(list).size < list.length)
      comm.fail('ERR_MPI_RANK', call, 'the list names a rank twice.');
    return list;
  }

  #envelope(rank: number, tag: Tag): MessageEnvelope {
    const { group, buffers } = this.#comm;
    return { peer: group.members[rank], tag, context: buffers.context, flags: 0 };
  }

  #refuse(call: string, cause: string): never {
    return this.#comm.fail('ERR_MPI_RMA_SYNC', call, cause);
  }
}
