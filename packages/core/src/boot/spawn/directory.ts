import type { Modex, ModexEntry } from '@tsmpi/pml/internal';
import { hostOf } from '../host-map.ts';
import type { Locality } from '../host-map.ts';
import type { Contact } from './invitation.ts';

/** Host numbers count only within a world. A route needs to know no more than that a host is another. */
const OTHER_HOST = -1;

/** The addresses of all ranks that this one knows of: its world's, and those that it has met in a `spawn`. */
export class Directory {
  /** One more than the highest number that is taken. */
  end: number;
  readonly own: Contact;
  readonly #world: Modex;
  readonly #first: number;
  readonly #met = new Map<number, ModexEntry>();

  /** `members` are the world's, and `world` has their entries by rank. */
  constructor(members: Int32Array, world: Modex, rank: number, where: Locality) {
    this.#world = world;
    this.#first = members[0];
    this.end = members[0] + members.length;
    this.own = { where, entry: world(rank) };
  }

  readonly modex: Modex = (member) => this.#met.get(member) ?? this.#world(member - this.#first);

  add(member: number, { where, entry }: Contact): void {
    const host = hostOf(where) === hostOf(this.own.where) ? this.own.entry.host : OTHER_HOST;
    this.#met.set(member, { ...entry, host });
    this.end = Math.max(this.end, member + 1);
  }
}
