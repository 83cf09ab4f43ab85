import { defineOfferProtocol } from '@tsmpi/component';
import { copy } from './copy.ts';
import { offerWithSentinel, sentinelPutCost, writeOverSentinel } from './sentinel-put.ts';

/**
 * A receiver-initiated write with a constant sentinel. Data that tends to end in that value pays
 * for an extra message every time. (Takagi et al., EuroMPI 2013: PUTNR.)
 */
export const putNr = defineOfferProtocol({
  name: 'put-nr',
  summary: 'The receiver offers its buffer, and watches a constant sentinel in its last byte.',
  needs: { write: true },
  requires: [copy],
  parameters: {
    sentinel: { type: 'integer', default: 0, max: 255, help: 'The value of the sentinel.' },
  },
  cost: (link) => sentinelPutCost(link, 1),
  receiver: (plan, { sentinel }) => offerWithSentinel(plan, sentinel),
  sender: writeOverSentinel,
});
