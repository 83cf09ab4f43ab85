/**
 * Fits an algorithm for a power of two to any number of ranks. The first ranks pair up, and only one of
 * each pair takes part: a player. Each stands for consecutive ranks, so an ordered operator stays right.
 */
export class Pairing {
  readonly players: number;
  /** This rank's number among them, or that of its partner if it sits out. */
  readonly player: number;
  readonly plays: boolean;
  /** The other rank of its pair, if it has one. */
  readonly partner: number | undefined;
  readonly #pairs: number;
  readonly #required: number;

  /** `required` is a rank that must be a player. */
  constructor(rank: number, size: number, required: number = -1) {
    this.players = 2 ** Math.floor(Math.log2(size));
    this.#pairs = size - this.players;
    this.#required = required;
    this.player = this.playerOf(rank);
    this.plays = this.rankOf(this.player) === rank;
    this.partner = rank < 2 * this.#pairs ? rank ^ 1 : undefined;
  }

  playerOf(rank: number): number {
    return rank < 2 * this.#pairs ? rank >> 1 : rank - this.#pairs;
  }

  rankOf(player: number): number {
    const first = this.firstOf(player);
    return player < this.#pairs && first !== this.#required ? first + 1 : first;
  }

  /** The first of the ranks that a player stands for. */
  firstOf(player: number): number {
    return player + Math.min(player, this.#pairs);
  }
}

/** The rounds among the players, and 1 if some ranks sit out, else 0. */
export function pairedRounds(size: number): { rounds: number; folds: number } {
  return { rounds: Math.floor(Math.log2(size)), folds: size & (size - 1) ? 1 : 0 };
}
