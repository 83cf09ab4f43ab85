/**
 * User-level failure mitigation. Each rank connects to all others, and so learns of every death from its
 * own transports. The engine fails what depends on a lost rank. Revoking and agreeing are done here.
 */
import { OnLoss } from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import { hashOf } from '../base/hash.ts';
import { CHECK_CONTEXTS, PrivateContext, privateContext } from '../comm/contexts.ts';
import type { FaultTolerance, RankEngine } from '../engine/rank-engine.ts';
import type { Agreement } from './agreement.ts';
import { Agreements } from './agreements.ts';
import type { Proposal } from './agreements.ts';
import type { Message } from './message.ts';
import { Service } from './service.ts';

interface CommRecord {
  readonly context: number;
  readonly group: Group;
  /** Communicators with other members may have the same contexts, so messages name the members too. */
  readonly key: string;
  isRevoked: boolean;
  /** The libraries' own communicators that have been made from it. */
  readonly dependents: Set<CommRecord>;
  parent?: CommRecord;
}

/** A communicator's contexts: those of the program's own messages, and those on which all members depend. */
function contextsOf(context: number): {
  messages: number[];
  shared: number[];
  /** Those that `CommState` does not free. */
  others: number[];
} {
  const owner = { buffers: { context } };
  const [library, partitioning] = [PrivateContext.Library, PrivateContext.Partitioning].map(
    (which) => privateContext(owner, which),
  );
  const check = context + 2 + CHECK_CONTEXTS;
  return {
    messages: [context, context + 1, partitioning],
    shared: [context + 2, library, check],
    others: [library, partitioning, check],
  };
}

export class Ulfm implements FaultTolerance {
  private readonly engine: RankEngine;
  private readonly service: Service;
  private readonly onAcknowledged: (lost: readonly number[]) => void;
  /** The world ranks that have ended or been lost. */
  private readonly gone = new Set<number>();
  private readonly acknowledged = new Set<number>();
  private readonly byContext = new Map<number, CommRecord>();
  private readonly agreements = new Map<string, Agreements>();
  /** For communicators that this rank has yet to make. */
  private readonly earlyRevocations = new Set<string>();

  /** `onAcknowledged` gets the lost ranks that the program has newly learnt of. */
  constructor(engine: RankEngine, world: Group, onAcknowledged: (lost: readonly number[]) => void) {
    this.engine = engine;
    this.onAcknowledged = onAcknowledged;
    this.service = new Service(engine, world, {
      onMessage: (message) => this.handle(message),
      onGone: (peer) => this.noteGone(peer),
    });
    engine.faults = this;
    engine.reportsFailuresAtOnce = true;
    this.watch(world);
  }

  /** Connects to the members, so that their deaths are noticed. */
  watch({ members }: Group): void {
    for (const member of members) this.engine.native.requestRoute(member);
    this.engine.test();
  }

  has(context: number): boolean {
    return this.byContext.has(context);
  }

  added(context: number, group: Group): void {
    const key = `${context}/${hashOf(group.members.join())}`;
    const record = { context, group, key, isRevoked: false, dependents: new Set<CommRecord>() };
    this.byContext.set(context, record);
    this.setOnLoss(record, OnLoss.FailWildcards);
    if (this.earlyRevocations.delete(key)) this.revoke(context);
  }

  removed(context: number): void {
    const record = this.byContext.get(context);
    record?.parent?.dependents.delete(record);
    this.byContext.delete(context);
    for (const other of contextsOf(context).others) this.engine.native.removeContexts(other, 1);
  }

  /**
   * For a communicator that a library has made for itself, which the program cannot revoke. All its calls
   * fail once it has lost a member, or once its parent has been revoked.
   */
  adopt(context: number, parentContext: number): void {
    const [record, parent] = [context, parentContext].map((each) => this.byContext.get(each));
    if (!record || !parent) return;
    this.setOnLoss(record, OnLoss.Close);
    // A coarse grid outlives the grid that it was made from.
    record.parent = parent.parent ?? parent;
    record.parent.dependents.add(record);
    if (record.parent.isRevoked) this.close(record);
  }

  /** Each rank that learns of it tells all the others, so it reaches them even if the first dies meanwhile. */
  revoke(context: number): void {
    const record = this.byContext.get(context);
    if (!record || record.isRevoked) return;
    record.isRevoked = true;
    for (const member of record.group.members)
      if (member !== this.engine.rank && !this.gone.has(member))
        this.service.send(member, { key: record.key });
    this.close(record);
  }

  /** The communicator's lost ranks. Its receives from any source work again. */
  acknowledge(context: number, group: Group): number[] {
    const lost = this.engine.native.lostPeers([context, context + 1]);
    this.noteAcknowledged(lost.filter((member) => group.has(member)));
    return group.ranksOf(lost);
  }

  /** Blocks until the survivors have agreed, and this rank too knows of all that they agree are gone. */
  agree(context: number, flag: boolean): Proposal {
    const { engine } = this;
    const record = this.byContext.get(context) as CommRecord;
    let agreement!: Agreement<Proposal>;
    this.service.run(
      () =>
        (agreement = this.agreementsOn(record.key).propose(record.group, flag, engine.nextContext)),
    );
    this.waitUntil(
      'the other ranks to agree',
      () => agreement.isDecided && agreement.value.gone.every((member) => this.gone.has(member)),
    );
    return agreement.value;
  }

  noteAcknowledged(members: readonly number[]): void {
    const news = members.filter((member) => !this.acknowledged.has(member));
    for (const member of news) this.acknowledged.add(member);
    if (news.length > 0) this.onAcknowledged(news);
  }

  /** Before the rank finalizes. */
  finish(): void {
    const all = [...this.agreements.values()];
    this.waitUntil('the other ranks to confirm an agreement', () =>
      all.every(({ isConfirmed }) => isConfirmed),
    );
    this.service.stop();
  }

  private noteGone(peer: number): void {
    this.gone.add(peer);
    for (const agreements of this.agreements.values()) agreements.noteDeaths();
  }

  private handle({ key, ballot }: Message): void {
    if (ballot) return this.agreementsOn(key).receive(ballot);
    const record = this.byContext.get(parseInt(key));
    if (record?.key === key) this.revoke(record.context);
    else this.earlyRevocations.add(key);
  }

  private agreementsOn(key: string): Agreements {
    const existing = this.agreements.get(key);
    if (existing) return existing;
    const agreements = new Agreements(
      this.gone,
      (to, ballot) => this.service.send(to, { key, ballot }),
      (from) => this.service.refuse(from),
    );
    this.agreements.set(key, agreements);
    return agreements;
  }

  private setOnLoss({ context, group }: CommRecord, forMessages: OnLoss): void {
    const { messages, shared } = contextsOf(context);
    for (const each of messages) this.engine.native.setOnLoss(each, group.members, forMessages);
    for (const each of shared) this.engine.native.setOnLoss(each, group.members, OnLoss.Close);
  }

  private close(record: CommRecord): void {
    const { messages, shared } = contextsOf(record.context);
    for (const context of [...messages, ...shared]) this.engine.native.revoke(context);
    for (const dependent of record.dependents) this.close(dependent);
    this.engine.afterCall();
  }

  private waitUntil(what: string, isDone: () => boolean): void {
    this.engine.waitingFor(what, () => {
      while (!isDone()) this.engine.wait(1);
    });
  }
}
