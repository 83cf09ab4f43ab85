import { FREE } from '@tsmpi/component';
import type { CachePolicyModule, Link } from '@tsmpi/component';
import { NO_PROTOCOL, UNUSABLE } from './abi.ts';
import type { NativeChoice } from './native.ts';
import { protocolTable } from './protocol-table.ts';
import type { OpenProtocol } from './protocol-table.ts';

/** The inputs to the choice of a protocol, apart from the link. */
export interface Preferences {
  readonly protocols: readonly OpenProtocol[];
  /** The user's rules, which take precedence over the costs. */
  readonly rules: readonly NativeChoice[];
  /** How much registered memory the cache keeps. */
  readonly keptBytes: number;
  readonly cachePolicy?: { readonly name: string; readonly module: CachePolicyModule };
}

export interface Choice extends NativeChoice {
  /** The link whose costs chose this row, or undefined if a rule did. */
  readonly link?: Link;
}

/** How much memory a protocol pins at a time, from the most to the least. */
const PINNING = ['whole', 'chunks', 'none'];

/** The rows of a table for the lengths above `from` and up to `to`. */
function between(table: readonly Choice[], from: number, to: number): Choice[] {
  return table
    .filter(
      ({ mostBytes }, index) =>
        mostBytes > from && (table[index - 1]?.mostBytes ?? -1) < to && from < to,
    )
    .map((choice) => ({ ...choice, mostBytes: Math.min(choice.mostBytes, to) }));
}

/** The protocol for each length above `eagerBytes`. It is empty if none can run on the link. */
export function chooseProtocols(
  { protocols, rules, keptBytes }: Preferences,
  link: Link,
  eagerBytes: number,
): Choice[] {
  const byCost = (costs: Link): Choice[] => {
    const table = protocolTable(protocols, costs, eagerBytes).map((choice) => ({
      ...choice,
      link: costs,
    }));
    if (!costs.beyond) return table;
    const { bytes, link: longer } = costs.beyond;
    return [...between(table, eagerBytes, bytes), ...between(byCost(longer), bytes, Infinity)];
  };
  // If the cache has room for both a send buffer and a receive buffer, registration counts as free.
  const cachedBytes = link.registration.fixed > 0 ? Math.floor(keptBytes / 2) : 0;
  const cheapest = [
    ...between(byCost({ ...link, registration: FREE }), eagerBytes, cachedBytes),
    ...between(byCost(link), Math.max(eagerBytes, cachedBytes), Infinity),
  ];
  if (rules.length === 0 || cheapest.length === 0) return cheapest;
  return rules.flatMap((rule, index) => {
    const holds = rule.protocol !== NO_PROTOCOL && protocols[rule.protocol].module.cost(link);
    return between(
      holds ? [rule] : cheapest,
      Math.max(rules[index - 1]?.mostBytes ?? 0, eagerBytes),
      rule.mostBytes,
    );
  });
}

/**
 * For each protocol, its fallback if memory cannot be registered: the next protocol that pins less.
 */
export function chooseFallbacks(protocols: readonly OpenProtocol[], link: Link): number[] {
  const candidates = protocols.map(({ module }, protocol) => ({
    protocol,
    level: PINNING.indexOf(module.pins),
    perByte: module.cost(link)?.perByte,
    takesOver: module.startsAt === 'sender',
  }));
  const usable = candidates
    .filter(({ perByte, takesOver }) => perByte !== undefined && takesOver)
    .sort((one, other) => one.level - other.level || Number(one.perByte) - Number(other.perByte));
  return candidates.map(({ level, perByte }) =>
    perByte === undefined
      ? UNUSABLE
      : (usable.find((next) => next.level > level)?.protocol ?? NO_PROTOCOL),
  );
}
