import { describe, expect, test } from 'vitest';
import { Repertoire, defineAlgorithm, defineProtocol } from './index.ts';

const JOB = { rank: 0, size: 2, localSize: 2, localRank: 0 };

const SOUND = {
  sender(plan) {
    const source = plan.register(plan.buffer);
    plan.announce({ source });
    plan.release(source, { after: plan.expect('done') });
  },
  receiver(plan, { source }) {
    const target = plan.register(plan.buffer);
    plan.notify('done', { after: plan.read(source, target) });
    plan.release(target);
  },
};

function open(changes) {
  const cost = () => ({ fixed: 1, perByte: 1 });
  return defineProtocol({
    name: 'mine',
    summary: '',
    needs: { read: true },
    cost,
    ...SOUND,
    ...changes,
  }).open({}, JOB);
}

describe('a protocol', () => {
  test('has a cost only on a link with what it needs', () => {
    expect(open({}).cost({ readBandwidth: 1 })).toEqual({ fixed: 1, perByte: 1 });
    expect(open({}).cost({ readBandwidth: 0 })).toBeUndefined();
  });

  test.each([
    ['never announces', { sender() {} }],
    [
      'leaks a registration',
      {
        sender: (plan) => (
          plan.announce({ source: plan.register(plan.buffer) }),
          plan.expect('done')
        ),
      },
    ],
    ['unknown operand, "sorce".*Did you mean "source"', { receiver: (_plan, { sorce }) => sorce }],
    ['expects "done", which the receiver never notifies', { receiver() {} }],
    [
      'releases a region that the peer may still be using',
      {
        sender(plan) {
          const source = plan.register(plan.buffer);
          plan.release(source, { after: plan.announce({ source }) });
          plan.expect('done');
        },
      },
    ],
    [
      'has a cycle',
      {
        sender(plan) {
          plan.announce();
          plan.notify('go', { after: plan.expect('ready') });
        },
        receiver: (plan) => plan.notify('ready', { after: plan.expect('go') }),
      },
    ],
    ['moves no data', { sender: (plan) => plan.announce(), receiver() {} }],
  ])('is rejected by name: %s', (problem, changes) => {
    expect(() => open(changes)).toThrow(
      new RegExp(`plan of rendezvous/mine is wrong: .*${problem}`),
    );
  });
});

describe('an algorithm', () => {
  test.each([
    ['writes to the input', (plan, { input }) => plan.recv(input, 1)],
    ['names rank 2 of 2', (plan, { input }) => plan.send(input, 2)],
    ['takes 8 bytes at 4 from a range of 8', (_plan, { input }) => input.slice(4, 8)],
    [
      'pairs a range of 8 bytes with one of 16',
      (plan, { input, output }) => plan.copy(input, output),
    ],
    ['lends memory that is not shared', (plan, { input }) => plan.lend(input, 1)],
    ['can only be copied or reduced from', (plan) => plan.send(plan.borrow(8, 1), 1)],
    ['has the lane "mine"', (plan, { input }) => plan.send(input, 1, { lane: 'mine' })],
    ['has the level 33', (plan, { input }) => plan.send(input, 1, { level: 33 })],
    ['unknown operand', (plan) => plan.send(new Uint8Array(8), 1)],
    ['no step of this plan', (plan, { input }) => plan.send(input, 1, { after: input })],
  ])('is rejected by name: %s', (problem, build) => {
    const module = defineAlgorithm('allgather', { name: 'mine', cost: () => 1, build }).open(
      {},
      JOB,
    );
    const shape = {
      rank: 0,
      size: 2,
      root: 0,
      members: [0, 1],
      groupBytes: 1,
      maps: () => true,
      inputBytes: 8,
      outputBytes: 16,
    };
    expect(() =>
      new Repertoire([]).plan({ collective: 'allgather', name: 'mine', module }, shape),
    ).toThrow(new RegExp(`plan of coll/allgather/mine is wrong: .*${problem}`));
  });
});
