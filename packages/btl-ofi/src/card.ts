import { isNetworkCard } from '@tsmpi/btl-tcp/internal';
import type { NetworkCard } from '@tsmpi/btl-tcp/network';
import { integerIn, isText, objectWith } from '@tsmpi/component/internal';
import type { Check } from '@tsmpi/component/internal';

/** Two ranks must agree on all but `network`. */
export interface Card {
  readonly provider: string;
  readonly fragmentBytes: number;
  readonly capabilities: number;
  readonly network: NetworkCard;
}

export const isCard: Check = objectWith<Card>({
  provider: isText,
  fragmentBytes: integerIn(1),
  capabilities: integerIn(0),
  network: isNetworkCard,
});
