import { Repertoire, add, defineAlgorithm, subtract, wrap } from '@tsmpi/component';
import { expect, test } from 'vitest';
import { checkAlgorithm } from './check.ts';

const SIZES = [1, 2, 17, 18, 25];

/** A ring allgather, whose loop may have a step more in each iteration. */
function ring(extra = (_plan, _block, _hop, after) => after) {
  return (plan, { rank, size, input, output }) => {
    const first = { arrived: plan.copy(input, output.block(rank)) };
    plan.repeat(size - 1, first, (hop, { arrived }) => {
      const owner = subtract(rank, hop);
      const block = output.block(wrap(owner, size));
      plan.send(block, wrap(rank + 1, size), { after: extra(plan, block, hop, arrived) });
      const incoming = output.block(wrap(subtract(owner, 1), size));
      return { arrived: plan.recv(incoming, wrap(rank - 1, size)) };
    });
  };
}

function check(build, sizes = SIZES) {
  const definition = { name: 'mine', anyLength: true, cost: () => 1, build };
  return checkAlgorithm(defineAlgorithm('allgather', definition), {
    sizes,
    trials: 2,
    mostElements: 4,
  });
}

function wordsFor(build, size) {
  const request = {
    rank: 1,
    size,
    members: [...Array(size).keys()],
    groupBytes: 1,
    maps: () => false,
    inputBytes: 8,
    outputBytes: 8 * size,
  };
  return new Repertoire([]).plan(
    { collective: 'allgather', name: 'mine', module: { build } },
    request,
  ).length;
}

test('a loop is right on both sides of the length from which the engine repeats it', () => {
  expect(check(ring())).toEqual(SIZES);
  expect(wordsFor(ring(), 4096)).toBe(wordsFor(ring(), 40));
});

test.each([
  ['scratch', (plan, block, _hop, after) => plan.copy(block, plan.scratch(block.bytes), { after })],
  [
    'a check on its number',
    (plan, block, hop, after) => [
      after,
      plan.join(void block.slice(0, subtract(block.bytes, subtract(hop, hop)))),
    ],
  ],
  [
    'a long loop of its own',
    (plan, _block, _hop, after) =>
      plan.repeat(17, { after }, (_, previous) => ({ after: plan.join(previous.after) })).after,
  ],
])('a loop that needs %s is unrolled', (_, extra) => {
  expect(check(ring(extra), [18])).toEqual([18]);
  expect(wordsFor(ring(extra), 80)).toBeGreaterThan(1.5 * wordsFor(ring(extra), 40));
});

test('the checker follows each iteration of a long loop', () => {
  const stopsEarly = (plan, operands) =>
    ring()(
      { ...bound(plan), repeat: (count, ...rest) => plan.repeat(Math.min(count, 30), ...rest) },
      operands,
    );
  const bound = (plan) =>
    Object.fromEntries(['copy', 'send', 'recv'].map((name) => [name, plan[name].bind(plan)]));
  expect(check(stopsEarly, [31])).toEqual([31]);
  expect(() => check(stopsEarly, [32])).toThrow(/wrong result/);
});

test('the checker finds a loop that deadlocks once its iterations run one after another', () => {
  const crossed = (plan, operands) => {
    const { rank, size, input } = operands;
    const [left, right] = [wrap(rank - 1, size), wrap(rank + 1, size)];
    const nothing = input.slice(0, 0);
    const target = plan.scratch(0);
    // Each receive pairs with a send of the peer's next iteration.
    plan.recv(target, left);
    plan.repeat(size, {}, (hop) => {
      plan.send(nothing, right);
      plan.recv(target.divided(size + 1).block(add(hop, 1)), left);
      return {};
    });
    plan.send(nothing, right);
    ring()(plan, operands);
  };
  expect(check(crossed, [16])).toEqual([16]);
  expect(() => check(crossed, [17])).toThrow(/waits for ever|never receives/);
});

test.each([-1, 1.5, NaN, 2 ** 21])('%d iterations are refused', (count) => {
  expect(() => wordsFor((plan) => plan.repeat(count, {}, () => ({})), 2)).toThrow(
    /it repeats steps/,
  );
});
