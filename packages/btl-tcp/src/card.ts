import { integerIn, isText, listOf, objectWith } from '@tsmpi/component/internal';
import type { Check } from '@tsmpi/component/internal';
import { isCidr } from './interfaces.ts';
import type { NetworkCard } from './network.ts';

export type Card = NetworkCard & { readonly rails: number };

/** These become the words of an address, so a stray space would shift all that follow. */
const NETWORK = {
  identity: (identity: unknown): boolean => isText(identity) && /^\d+ \d+ \d+$/.test(identity),
  listeners: listOf(
    objectWith<NetworkCard['listeners'][number]>({
      name: isText,
      cidr: (cidr) => isText(cidr) && isCidr(cidr),
      port: integerIn(1, 65_535),
    }),
    1,
  ),
};

export const isNetworkCard: Check = objectWith<NetworkCard>(NETWORK);
export const isCard: Check = objectWith<Card>({ ...NETWORK, rails: integerIn(1, Infinity) });
