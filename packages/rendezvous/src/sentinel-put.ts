/**
 * The steps that `put-nr` and `put` share. The receiver puts a sentinel in its last byte and offers
 * its buffer (RTR). The sender writes, and the receiver sees the sentinel change, so one control
 * message is enough. A second is needed if the data ends in the sentinel's value, or is too short
 * to reach it.
 *
 * A receive from any source has no rank to send its offer to, and a late receive finds the message
 * already announced (RTS). In both cases the offer answers the announcement, as a CTS.
 */
import { either, equal, less } from '@tsmpi/component';
import type { Announced, Cost, Link, ReceiverPlan, SenderPlan, Value } from '@tsmpi/component';
import { endingInOrder } from './last-byte.ts';

export function offerWithSentinel(plan: ReceiverPlan, value: Value): void {
  const sentinel = plan.setSentinel(value);
  const target = plan.register(plan.buffer);
  plan.offer({ target, sentinel: value }, { after: sentinel });
  plan.release(target, { after: plan.watch(sentinel, { or: 'written' }) });
}

export function writeOverSentinel(plan: SenderPlan, { target, sentinel }: Announced): void {
  const source = plan.register(plan.buffer);
  const written = endingInOrder(plan.length, plan.writesInOrder, (offset, bytes, after) =>
    plan.write(source.slice(offset, bytes), target.slice(offset), { after }),
  );
  const unseen = either(less(plan.length, target.length), equal(plan.lastByte(), sentinel));
  plan.notify('written', { when: unseen, after: written });
  plan.release(source);
}

/**
 * The cost if the sender comes first, which is assumed because the order is not known in advance.
 * `extraMessages` is the probability that the second control message is needed.
 */
export function sentinelPutCost(link: Link, extraMessages: number): Cost {
  const { latency, transferLatency, writeBandwidth, writesInOrder, registration } = link;
  return {
    fixed:
      (2.1 + extraMessages) * latency +
      (writesInOrder ? 1 : 2) * transferLatency +
      2 * registration.fixed,
    perByte: 1 / writeBandwidth + 2 * registration.perByte,
  };
}
