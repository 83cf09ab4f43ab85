let keysMade = 0;

/** A new number by which the plan cache can know a group, or a rank's neighbours. */
export function newPlanKey(): number {
  return keysMade++;
}

/** The ranks of a communicator, in order. Communicators with the same group share their plans. */
export class Group {
  /** What the plan cache knows it by. */
  readonly id: number = newPlanKey();
  /** The world rank of each member. */
  readonly members: Int32Array;
  readonly size: number;
  /** This process's rank in the group. */
  readonly rank: number;
  /** Maps world ranks to group ranks. Undefined if the two are the same for every member. */
  private readonly ranks: ReadonlyMap<number, number> | undefined = undefined;

  constructor(members: Int32Array, worldRank: number) {
    this.members = members;
    this.size = members.length;
    this.rank = members.indexOf(worldRank);
    if (members.some((member, rank) => member !== rank)) {
      this.ranks = new Map(Array.from(members, (member, rank) => [member, rank]));
    }
  }

  has(worldRank: number): boolean {
    return this.ranks?.has(worldRank) ?? worldRank < this.size;
  }

  /** The ranks of those among some world ranks that are members, in ascending order. */
  ranksOf(worldRanks: Iterable<number>): number[] {
    const members = [...worldRanks].filter((member) => this.has(member));
    return members.map((member) => this.rankOf(member)).sort((one, other) => one - other);
  }

  rankOf(worldRank: number): number {
    return this.ranks === undefined ? worldRank : (this.ranks.get(worldRank) ?? worldRank);
  }
}
