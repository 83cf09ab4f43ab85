import { addressOf, inSubnet, isLoopback } from './interfaces.ts';
import type { Interface } from './interfaces.ts';

/**
 * The peer's address on each subnet that it shares with this rank, using no interface twice. The
 * pairs follow the order of the lower rank's interfaces, so that both ends find the same ones.
 */
function pairUp<Entry extends Interface>(
  own: readonly Entry[],
  peer: readonly Entry[],
  isLower: boolean,
): Entry[] {
  const [lower, higher] = isLower ? [own, peer] : [peer, own];
  const pairs: (readonly [Entry, Entry])[] = [];
  for (const one of lower) {
    const other = higher.find(
      (entry) =>
        inSubnet(addressOf(entry), one.cidr) &&
        inSubnet(addressOf(one), entry.cidr) &&
        !pairs.some(([first, second]) => first.name === one.name || second.name === entry.name),
    );
    if (other) pairs.push([one, other]);
  }
  return pairs.map((pair) => pair[isLower ? 1 : 0]);
}

/**
 * For each rail to a rank on another host, the addresses to try: the rail's own, then all the
 * others. An address that both hosts have, as `docker0` often does, leads back to this host, so it
 * is used only if there is no other.
 */
export function planRails<Entry extends Interface>(
  own: readonly Entry[],
  peer: readonly Entry[],
  isLower: boolean,
): Entry[][] {
  const distinct = (these: readonly Entry[], those: readonly Entry[]): Entry[] =>
    these.filter(
      (entry) =>
        !isLoopback(entry) && !those.some((other) => addressOf(other) === addressOf(entry)),
    );
  const foreign = distinct(peer, own);
  const firsts = pairUp(distinct(own, peer), foreign, isLower);
  if (firsts.length === 0) return [foreign.length > 0 ? foreign : [...peer]];
  return firsts.map((first) => [...new Set([first, ...firsts, ...foreign])]);
}
