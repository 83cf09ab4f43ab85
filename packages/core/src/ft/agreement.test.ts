// A simulator that tries every order of deliveries, deaths, and noticing of deaths.
import { expect, test } from 'vitest';
import { Agreement, Vote } from './agreement.ts';

interface Rank {
  /** Each value is the set of the ranks that have contributed to it, as bits. */
  value: number;
  isDecided: boolean;
  waiting: number[];
  told: number;
  /** The deaths that it has noticed, as bits. */
  gone: number;
  /** By sender. */
  inbox: [Vote, number][][];
}

/** A dead rank is null. */
type World = (Rank | null)[];

const range = (length: number) => Array.from({ length }, (_, at) => at);

/** Lets one rank act, on a copy of the world. */
function act(
  before: World,
  rank: number,
  action: (agreement: Agreement<number>, own: Rank) => void,
  Kind = Agreement<number>,
) {
  const world = before.map((each) => each && { ...each, inbox: [...each.inbox] });
  const own = world[rank] as Rank;
  const agreement = new Kind(
    {
      rank,
      size: world.length,
      isGone: (other) => (own.gone & (1 << other)) !== 0,
      merge: (one, other) => one | other,
      send(to, vote, value) {
        const target = world[to];
        if (target) target.inbox[rank] = [...target.inbox[rank], [vote, value]];
      },
    },
    own.value,
  );
  Object.assign(agreement, {
    isDecided: own.isDecided,
    waiting: new Set(own.waiting),
    told: own.told,
  });
  action(agreement, own);
  const { value, isDecided, told } = agreement;
  Object.assign(own, { value, isDecided, told, waiting: [...agreement.waiting].sort() });
  return world;
}

function startOf(size: number, Kind = Agreement<number>): World {
  const ranks = range(size).map((rank) => ({
    value: 1 << rank,
    isDecided: false,
    waiting: [],
    told: -1,
    gone: 0,
    inbox: range(size).map(() => []),
  }));
  return range(size).reduce<World>(
    (world, rank) => act(world, rank, (agreement) => agreement.step(), Kind),
    ranks,
  );
}

/** The worlds after each event but a death. A dead rank's messages may arrive after its death has been noticed. */
function followers(world: World, Kind: typeof Agreement<number>): World[] {
  return world.flatMap((own, rank) =>
    (own?.inbox ?? []).flatMap(([first], from) => {
      const deliver = (agreement: Agreement<number>, copy: Rank) => {
        copy.inbox[from] = copy.inbox[from].slice(1);
        agreement.receive(from, ...first);
      };
      const notice = (agreement: Agreement<number>, copy: Rank) => {
        copy.gone |= 1 << from;
        agreement.step();
      };
      const isNews = !world[from] && ((own as Rank).gone & (1 << from)) === 0;
      return [...(first ? [deliver] : []), ...(isNews ? [notice] : [])].map((event) =>
        act(world, rank, event, Kind),
      );
    }),
  );
}

/** Returns how many states there are. Throws at one that breaks a promise. */
function explore(size: number, Kind = Agreement<number>): number {
  const seen = new Set<string>();
  for (const stack = [startOf(size, Kind)]; stack.length > 0;) {
    const world = stack.pop() as World;
    const key = world
      .map(
        (own) =>
          own &&
          `${own.value} ${+own.isDecided} ${own.waiting.join('')} ${own.told} ${own.gone} ${own.inbox.join(';')}`,
      )
      .join('|');
    if (seen.has(key)) continue;
    seen.add(key);
    const alive = range(size).filter((rank) => world[rank]);
    const next = followers(world, Kind);
    if (next.length === 0) {
      const decisions = new Set(alive.map((rank) => world[rank]?.isDecided && world[rank].value));
      const [decision] = decisions;
      if (decisions.has(false)) throw new Error(`a survivor waits for ever in ${key}`);
      if (decisions.size > 1) throw new Error(`the survivors differ in ${key}`);
      if (alive.some((rank) => ((decision as number) & (1 << rank)) === 0))
        throw new Error(`a survivor's value is missing in ${key}`);
    }
    stack.push(...next, ...(alive.length > 1 ? alive.map((rank) => world.with(rank, null)) : []));
  }
  return seen.size;
}

test.each([1, 2, 3, 4, 5])(
  'on %i ranks, all survivors decide alike in every order of events',
  (size) => expect(explore(size)).toBeGreaterThanOrEqual(size),
);

test('the simulator finds the fault in a rank that trusts the dead', () => {
  class Trusting extends Agreement<number> {
    override receive(from: number, vote: Vote, value: number) {
      if (vote === Vote.Decision && !this.isDecided)
        Object.assign(this, { isDecided: true, value });
      super.receive(from, vote, value);
    }
  }
  expect(() => explore(4, Trusting)).toThrow(/the survivors differ|waits for ever/);
});

test('without deaths, 1,000 ranks take 2 log₂ p steps', () => {
  const size = 1000;
  let messages: [to: number, from: number, Vote, number][] = [];
  const ranks = range(size).map(
    (rank) =>
      new Agreement<number>(
        {
          rank,
          size,
          isGone: () => false,
          merge: Math.max,
          send: (to, ...rest) => messages.push([to, rank, ...rest]),
        },
        rank,
      ),
  );
  for (const agreement of ranks) agreement.step();
  let steps = 0;
  for (; messages.length > 0; steps++) {
    const round = messages;
    messages = [];
    for (const [to, ...rest] of round) ranks[to].receive(...rest);
  }
  expect(steps).toBe(18);
  expect(ranks.every(({ isDecided, value }) => isDecided && value === size - 1)).toBe(true);
});
