import assert from 'node:assert/strict';
import { messageOf } from '@tsmpi/component';
import type { Protocol, ProtocolModule } from '@tsmpi/component';
import { openComponent } from '../open.ts';
import type { Params } from '../open.ts';
import { UNTOUCHED, assertReceived, pattern } from '../pattern.ts';
import { Message } from '../simulator/message.ts';
import { Network } from '../simulator/network.ts';
import type { Hardware } from '../simulator/network.ts';

/** Small fragments and blocks, so that short messages cross every threshold. */
const HARDWARE: Hardware = {
  latency: 1,
  overhead: 0.2,
  gap: 0.1,
  bandwidth: 10_000,
  copyBandwidth: 10_000,
  completion: 0.5,
  register: { fixed: 1, perByte: 0 },
  release: { fixed: 1, perByte: 0 },
  inOrder: false,
  fragmentBytes: 4096,
  blockBytes: 16_384,
};
const LENGTHS = [1, 2, 64, 4096, 8192, 16_384, 65_536, 69_632, 81_920, 163_840]
  .flatMap((bytes) => [bytes, bytes + 1, bytes - 1])
  .filter(Boolean);
const ORDERS = ['the sender first', 'the receiver first', 'both at once', 'any source'] as const;
const HEAD_START = 10_000;

export interface PlanCheckOptions {
  readonly params?: Params;
  /**
   * How many random interleavings to try for each length and order of arrival. The default is 12.
   */
  readonly runs?: number;
  readonly seed?: number;
}

function simulateMessage(
  module: ProtocolModule,
  bytes: number,
  order: (typeof ORDERS)[number],
  seed: number,
): void {
  const network = new Network(
    { ...HARDWARE, inOrder: seed % 4 === 3 },
    { seed, jitter: true, caching: seed % 3 === 0 },
  );
  const pick = (...choices: number[]): number =>
    choices[Math.floor(network.random() * choices.length)];
  const message = pattern(bytes, seed);
  message[bytes - 1] = pick(0, 255, UNTOUCHED, message[bytes - 1]);
  const data = message.slice();
  const into = new Uint8Array(bytes + pick(0, 0, 1, 5000)).fill(UNTOUCHED);
  const [from, to] = [data, into].map((memory) => ({
    rank: network.host(1)[0],
    memory: { bytes: memory, address: 2 ** 32 + pick(0, 16, 16_383) },
  }));

  const transfer = new Message(network, module, from, to);
  const waiting = new Set(['sender', 'receiver']);
  const sent = (): void => void (waiting.delete('sender') && data.fill(0x55));
  const received = (): void => void (waiting.delete('receiver') && assertReceived(into, message));
  network.at(order === 'the receiver first' || order === 'any source' ? HEAD_START : 0, () =>
    transfer.send(sent),
  );
  network.at(order === 'the sender first' ? HEAD_START : 0, () =>
    transfer.receive(received, order === 'any source'),
  );
  network.run();
  assert.ok(waiting.size === 0, `the ${[...waiting].join(' and the ')} would wait for ever`);
}

/**
 * Runs a protocol's plans in the simulator, and throws at the first run that fails. It needs no
 * job.
 *
 * It tries every order of arrival, lengths around every threshold, and buffers longer than their
 * message. Delays are random but seeded, and the link may deliver a transfer's bytes in any order.
 */
export function checkProtocolPlans(protocol: Protocol, options: PlanCheckOptions = {}): void {
  const { params, runs = 12, seed: firstSeed = 1 } = options;
  const module = openComponent(protocol, params);
  let seed = firstSeed;
  for (const bytes of LENGTHS) {
    for (const order of ORDERS) {
      for (let run = 0; run < runs; run++, seed++) {
        try {
          simulateMessage(module, bytes, order, seed);
        } catch (error) {
          throw new Error(
            `${protocol.name} fails with ${bytes} bytes and ${order} (seed ${seed}): ${messageOf(error)}`,
            { cause: error },
          );
        }
      }
    }
  }
}
