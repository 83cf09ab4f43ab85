/** One communicator's sequence of agreements. */
import type { Group } from '../base/group.ts';
import { Agreement } from './agreement.ts';
import type { Vote } from './agreement.ts';

/** What the ranks agree on. */
export interface Proposal {
  /** All flags' `and`. */
  readonly flag: boolean;
  /** The highest of the ranks' next free contexts. */
  readonly context: number;
  /** The world ranks that any rank knows to be gone. */
  readonly gone: readonly number[];
}

export interface Ballot {
  readonly from: number;
  readonly number: number;
  readonly vote: Vote;
  readonly proposal: Proposal;
}

const CONFIRMATION: Proposal = { flag: true, context: 0, gone: [] };

/**
 * The program's calls have the even numbers. A rank that has decided one starts the next at once, whose
 * decision confirms that all survivors have decided. Until then, this rank may be asked, and must not end.
 */
export class Agreements {
  /** Known from the first `propose` on. Ballots may come before this rank has the communicator. */
  private group!: Group;
  private readonly gone: ReadonlySet<number>;
  private readonly send: (to: number, ballot: Ballot) => void;
  private readonly refuse: (from: number) => void;
  private readonly running = new Map<number, Agreement<Proposal>>();
  /** For agreements that this rank has yet to start. */
  private early: Ballot[] = [];
  /** The highest numbers that have been started and decided. */
  private started = -1;
  private decided = -1;

  /** `gone` has world ranks, and so have `to` and `from`. `refuse` gets the sender of a ballot that names a rank outside the group. */
  constructor(
    gone: ReadonlySet<number>,
    send: (to: number, ballot: Ballot) => void,
    refuse: (from: number) => void,
  ) {
    this.gone = gone;
    this.send = send;
    this.refuse = refuse;
  }

  get isConfirmed(): boolean {
    return this.decided === this.started;
  }

  /** For a call of the program. The one before it must have been decided. */
  propose(group: Group, flag: boolean, context: number): Agreement<Proposal> {
    this.group = group;
    return this.start(this.started + 1, { flag, context, gone: [] });
  }

  receive(ballot: Ballot): void {
    const { from, number, vote, proposal } = ballot;
    if (number > this.started) return void this.early.push(ballot);
    // The ranks would wait for ever to learn of the death of one that does not exist.
    if (![from, ...proposal.gone].every((member) => this.group.has(member)))
      return this.refuse(from);
    this.running.get(number)?.receive(this.group.rankOf(from), vote, proposal);
    this.moveOn();
  }

  /** Call it after `gone` has grown. */
  noteDeaths(): void {
    for (const agreement of this.running.values()) {
      if (!agreement.isDecided) agreement.value = this.merge(agreement.value, agreement.value);
      agreement.step();
    }
    this.moveOn();
  }

  private merge(one: Proposal, other: Proposal): Proposal {
    const known = [...this.gone].filter((member) => this.group.has(member));
    return {
      flag: one.flag && other.flag,
      context: Math.max(one.context, other.context),
      gone: [...new Set([...one.gone, ...other.gone, ...known])],
    };
  }

  private start(number: number, own: Proposal): Agreement<Proposal> {
    const { rank, size, members } = this.group;
    const agreement = new Agreement<Proposal>(
      {
        rank,
        size,
        isGone: (other) => this.gone.has(members[other]),
        merge: (one, other) => this.merge(one, other),
        send: (to, vote, proposal) =>
          this.send(members[to], { from: members[rank], number, vote, proposal }),
      },
      this.merge(own, own),
    );
    this.running.set((this.started = number), agreement);
    agreement.step();
    for (const ballot of this.early.splice(0)) this.receive(ballot);
    this.moveOn();
    return agreement;
  }

  /** A decision shows that every survivor has started that agreement, and so needs no earlier one. */
  private moveOn(): void {
    for (const [number, { isDecided }] of this.running)
      if (isDecided) this.decided = Math.max(this.decided, number);
    for (const number of this.running.keys())
      if (number < this.decided) this.running.delete(number);
    if (this.decided === this.started && this.started % 2 === 0)
      this.start(this.started + 1, CONFIRMATION);
  }
}
