import { defineOfferProtocol, defineProtocol, equal, subtract } from '@tsmpi/component';
import { expect, test } from 'vitest';
import { checkProtocolPlans } from './plans.ts';

const BASE = { name: 'broken', summary: '', cost: () => ({ fixed: 1, perByte: 1 }) };

/** A receiver-initiated write protocol. Each test supplies a faulty `sender` for it. */
function offering(sender) {
  return defineOfferProtocol({
    ...BASE,
    receiver(plan) {
      const sentinel = plan.setSentinel(0);
      const target = plan.register(plan.buffer);
      plan.offer({ target }, { after: sentinel });
      plan.release(target, { after: plan.watch(sentinel, { or: 'written' }) });
    },
    sender(plan, { target }) {
      const source = plan.register(plan.buffer);
      sender(plan, source, target);
      plan.release(source);
    },
  });
}

test('it catches a sentinel that relies on bytes landing in order', () => {
  const protocol = offering((plan, source, target) =>
    plan.notify('written', { after: plan.write(source, target) }),
  );
  expect(() => checkProtocolPlans(protocol)).toThrow(
    /broken fails with \d+ bytes .*\(seed 1, run \d+\): the (receive completes, but .* from offset \d+|receiver releases).*step \d/,
  );
});

test('it catches a protocol that forgets shorter messages', () => {
  const protocol = offering((plan, source, target) => {
    const last = subtract(plan.length, 1);
    const written = plan.write(source.slice(last), target.slice(last), {
      after: plan.write(source.slice(0, last), target),
    });
    plan.notify('written', { when: equal(plan.lastByte(), 0), after: written });
  });
  expect(() => checkProtocolPlans(protocol)).toThrow(/the receiver would wait for ever/);
});

test('it catches a sender that is let go before the read has ended', () => {
  const protocol = defineProtocol({
    ...BASE,
    sender(plan) {
      const source = plan.register(plan.buffer);
      plan.announce({ source });
      plan.release(source, { after: plan.expect('done') });
    },
    receiver(plan, { source }) {
      const target = plan.register(plan.buffer);
      plan.read(source, target);
      plan.notify('done');
      plan.release(target);
    },
  });
  expect(() => checkProtocolPlans(protocol)).toThrow(
    /the sender releases its memory while a transfer still uses it/,
  );
});
