import { defineOfferProtocol } from '@tsmpi/component';
import { copy } from './copy.ts';
import { offerWithSentinel, sentinelPutCost, writeOverSentinel } from './sentinel-put.ts';

/**
 * A receiver-initiated write with a random sentinel, so that any data needs the extra message once
 * in 256 times. (Takagi et al., EuroMPI 2013: PUT.)
 */
export const put = defineOfferProtocol({
  name: 'put',
  summary: 'The receiver offers its buffer, and watches a random sentinel in its last byte.',
  needs: { write: true },
  requires: [copy],
  cost: (link) => sentinelPutCost(link, 1 / 256),
  receiver: (plan) => offerWithSentinel(plan, plan.randomByte),
  sender: writeOverSentinel,
});
