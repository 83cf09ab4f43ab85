import { isNetworkCard } from '@tsmpi/btl-tcp/internal';
import type { NetworkCard } from '@tsmpi/btl-tcp/network';
import { integerIn, isBoolean, listOf, objectWith } from '@tsmpi/component/internal';
import type { Check } from '@tsmpi/component/internal';

interface RailCard {
  readonly network: NetworkCard;
  readonly ethernet: boolean;
  readonly pkey: number;
}

export interface Card {
  readonly fragmentBytes: number;
  readonly writesInOrder: boolean;
  readonly rails: readonly RailCard[];
}

export const isCard: Check = objectWith<Card>({
  fragmentBytes: integerIn(1),
  writesInOrder: isBoolean,
  rails: listOf(
    objectWith<RailCard>({
      network: isNetworkCard,
      ethernet: isBoolean,
      pkey: integerIn(0, 0xffff),
    }),
    1,
  ),
});
