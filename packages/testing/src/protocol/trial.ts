/** One simulated message of the plan check. */
import type { ProtocolModule } from '@tsmpi/component';
import { UNTOUCHED } from '../pattern.ts';
import { RangeContents } from '../simulator/contents.ts';
import type { Role } from '../simulator/endpoint.ts';
import { Network } from '../simulator/network.ts';
import type { Hardware } from '../simulator/network.ts';
import { mix } from '../simulator/random.ts';
import { Rendezvous } from '../simulator/rendezvous.ts';
import type { Circumstances } from '../simulator/rendezvous.ts';
import type { Inputs } from './thresholds.ts';

/** Small fragments and blocks, so that short messages have several. */
export const HARDWARE: Hardware = {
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

/** Longer than any exchange of control messages. */
const HEAD_START = 10_000;

/** For each order of arrival: when the send is posted, and when the receive. */
export const ORDERS = {
  'the sender first': [0, HEAD_START],
  'the receiver first': [HEAD_START, 0],
  'both at once': [0, 0],
  'any source': [HEAD_START, 0],
  'a cancelled receive before it': [3 * HEAD_START, 2 * HEAD_START],
} as const;

export interface Trial extends Inputs {
  readonly order: keyof typeof ORDERS;
  readonly failure: Circumstances['failure'];
  readonly seed: number;
}

/** Throws unless the message arrives whole, and both sides complete. */
export function runTrial(module: ProtocolModule, trial: Trial): void {
  const { length, order, seed, caching, blockBytes, eagerBytes, randomByte, failure } = trial;
  const inOrder = { reads: trial.readsInOrder, writes: trial.writesInOrder };
  const network = new Network(
    { ...HARDWARE, blockBytes },
    { seed, jitter: true, caching, inOrder },
  );
  const pick = (...choices: number[]): number =>
    choices[Math.floor(network.random() * choices.length)];
  const lastByte = pick(0, 255, UNTOUCHED, randomByte, mix(seed) & 0xff);
  const messageByte = (offset: number): number =>
    offset === length - 1 ? lastByte : mix(seed + offset) & 0xff;
  const endOf = (role: Role, bytes: number, isShared: boolean) => ({
    rank: network.host(1)[0],
    memory: new RangeContents(
      { length: bytes, address: 2 ** 32 + pick(0, 16, 16_383), isShared },
      role,
      messageByte,
    ),
  });
  const sender = endOf('sender', length, trial.senderShared);
  const receiver = endOf('receiver', length + pick(0, 0, 1, 5000), trial.receiverShared);
  const message = new Rendezvous(
    network,
    module,
    { sender, receiver },
    { eagerBytes, randomByte, failure, abridges: true },
  );

  const waiting = new Set<Role>(['sender', 'receiver']);
  const received = (): void => {
    waiting.delete('receiver');
    receiver.memory.assertHolds(length);
  };
  if (order === 'a cancelled receive before it') {
    message.receive(received);
    network.at(HEAD_START, () => {
      message.withdraw();
      receiver.memory.assertHolds(0);
    });
  }
  const [sendAt, receiveAt] = ORDERS[order];
  network.at(sendAt, () => message.send(() => void waiting.delete('sender')));
  network.at(receiveAt, () => message.receive(received, order === 'any source'));
  network.run();
  if (waiting.size > 0)
    throw new Error(
      [...waiting].map((role) => `the ${role} ${message.describeWait(role)}`).join(', and '),
    );
}

/** The circumstances that are out of the ordinary, for an error message. */
export function describeTrial(trial: Trial): string {
  const { length, order, failure } = trial;
  const remarks = [
    trial.senderShared && 'a send buffer from mpi.alloc',
    trial.receiverShared && 'a receive buffer from mpi.alloc',
    trial.caching && 'a registration cache',
    trial.readsInOrder && 'reads in order',
    trial.writesInOrder && 'writes in order',
    trial.blockBytes !== HARDWARE.blockBytes && `blocks of ${trial.blockBytes} bytes`,
    trial.eagerBytes !== HARDWARE.fragmentBytes &&
      (trial.eagerBytes > 0 ? `eagerBytes of ${trial.eagerBytes}` : 'no credit'),
    failure && `a failure of the ${failure.role}'s registration ${failure.registration}`,
  ];
  return [`${length} bytes and ${order}`, ...remarks.filter(Boolean)].join(', ');
}
