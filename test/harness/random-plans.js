/** Seeded random algorithms and protocols. Each is free of races, so its result is certain. */
import { defineAlgorithm, defineProtocol, divide, multiply, subtract } from '@tsmpi/component';
import { range, seeded } from './data.js';

export const SEEDS = range(40);

/** In Uint32 elements. The first is long enough for the strided copies. */
export const LENGTHS = [16, 17, 23, 300, 1025, 40_003];

export function inputOf(rank, length) {
  return Uint32Array.from({ length }, (_, at) => Math.imul(at + 1, 2654435761) ^ (rank << 20));
}

/** A buffer as long as the call's arrays. Its steps wait for those that they would race with. */
class Register {
  written = [];
  read = [];

  constructor(slice) {
    this.slice = slice;
  }
}

function access(sources, target, addStep) {
  const after = [sources.map(({ written }) => written), target && [target.written, target.read]];
  const step = addStep({ after });
  for (const source of sources) source.read.push(step);
  if (target) Object.assign(target, { written: [step], read: [] });
}

/**
 * All ranks draw the same list of operations, and each adds the steps in which it takes part. In that
 * order every message has both its ends, so the plans cannot deadlock.
 */
function buildRandom(seed, plan, { rank, size, input, output }) {
  const draw = seeded(seed);
  const own = [plan.scratch(input.bytes), plan.shared(input.bytes), plan.shared(input.bytes)];
  const registers = [...own, output].map((slice) => new Register(slice));
  const given = new Register(input);
  for (const register of registers)
    access([], register, (options) => plan.copy(input, register.slice, options));

  const drawOperation = () => {
    const kind = draw(6);
    const [from, to] = [draw(size), draw(size)];
    const target = registers[draw(4)];
    const others = [given, ...registers].filter((register) => register !== target);
    const [source, second] = [others[draw(4)], [...others, target][draw(5)]];
    const lent = registers[1 + draw(2)];
    return (partOf) => {
      const [into, left, right] = [target, source, second].map(({ slice }) => partOf(slice));
      if (kind < 3 && from !== to) {
        const sent = kind === 0 ? source : lent;
        const method = kind === 0 ? 'send' : 'lend';
        if (rank === from)
          access([sent], undefined, (options) => plan[method](partOf(sent.slice), to, options));
        if (rank !== to) return;
        access(kind === 2 ? [second] : [], target, (options) => {
          if (kind === 0) return plan.recv(into, from, options);
          const borrowed = plan.borrow(into.bytes, from);
          return kind === 1
            ? plan.copy(borrowed, into, options)
            : plan.reduce(borrowed, right, { ...options, into });
        });
      } else if (rank === to && kind === 3) {
        access([source], target, (options) => plan.copy(left, into, options));
      } else if (rank === to) {
        access([source, second], target, (options) =>
          plan.reduce(left, right, { ...options, into }),
        );
      }
    };
  };

  for (let left = 10 + draw(30); left > 0; left--) {
    const shape = draw(8);
    if (shape === 0) {
      const [target, source] = [registers[draw(2)], registers[2 + draw(2)]];
      const loops = [{ count: 1 + draw(4), source: 4 * draw(4), target: 8 + 4 * draw(3) }];
      const strides = { runBytes: 1 + draw(8), loops };
      access([source], target, (options) =>
        plan.copyStrided(source.slice, target.slice, strides, options),
      );
    } else if (shape === 1) {
      // The count depends on the length, and is rarely a power of two.
      const [unit, body] = [4 + 4 * draw(9), [drawOperation(), drawOperation()]];
      const groups = divide(input.bytes, unit);
      const count = subtract(groups, subtract(multiply(divide(groups, 7), 7), 1));
      plan.forEachSegment(count, (segmentOf) => body.forEach((operation) => operation(segmentOf)));
    } else {
      // A short array has empty parts.
      const count = 1 + draw(shape < 5 ? 3 : 30);
      const index = draw(count);
      drawOperation()((slice) => slice.part(index, count));
    }
  }
  const result = registers[3];
  for (const register of registers.slice(0, 3))
    access([register], result, (options) => plan.reduce(register.slice, output, options));
}

export const algorithms = SEEDS.map((seed) =>
  defineAlgorithm('allreduce', {
    name: `random-${seed}`,
    anyLength: true,
    // It is no allreduce, so it must never be chosen by cost.
    cost: () => 1e12,
    build: (plan, operands) => buildRandom(seed, plan, operands),
  }),
);

/** Cuts the message into parts, and moves each by a read, by a write or in fragments. */
function randomProtocol(seed) {
  const draw = seeded(seed);
  const cuts = [0, ...range(1 + draw(5)).map(() => draw(100)), 100].sort((x, y) => x - y);
  const parts = range(cuts.length - 1).map((index) => ({
    name: `part ${index}`,
    way: ['read', 'write', 'fragments'][draw(3)],
    chunkBytes: 500 + draw(9000),
    isChained: draw(2) === 1,
    of(plan, span) {
      const [start, end] = [index, index + 1].map((at) =>
        divide(multiply(plan.length, cuts[at]), 100),
      );
      return span.slice(start, subtract(end, start));
    },
  }));
  return defineProtocol({
    name: `random-${seed}`,
    summary: 'Parts of the message go by reads, writes and fragments.',
    needs: { read: true, write: true },
    cost: () => ({ fixed: 1e12, perByte: 1 }),
    sender(plan) {
      const source = plan.register(plan.buffer);
      plan.announce({ source });
      const ready = plan.expect('ready');
      let last = ready;
      for (const { name, way, chunkBytes, isChained, of } of parts) {
        const after = isChained ? last : ready;
        if (way === 'fragments')
          last = plan.sendFragments(of(plan, plan.buffer), { chunkBytes, after });
        if (way !== 'write') continue;
        last = plan.write(of(plan, source), of(plan, ready.region('target')), { after });
        plan.notify(name, { after: last });
      }
      plan.notify('started', { after: ready });
      plan.release(source, { after: plan.expect('read') });
    },
    receiver(plan, { source }) {
      const target = plan.register(plan.buffer);
      plan.notify('ready', { fields: { target } });
      const [reads, writes] = [[], [plan.expect('started')]];
      for (const { name, way, isChained, of } of parts) {
        const after = isChained ? reads.at(-1) : undefined;
        if (way === 'read') reads.push(plan.read(of(plan, source), of(plan, target), { after }));
        else if (way === 'write') writes.push(plan.expect(name));
        else plan.receiveFragments(of(plan, plan.buffer));
      }
      plan.release(target, { after: [writes, plan.notify('read', { after: reads })] });
    },
  });
}

export const protocols = SEEDS.slice(0, 12).map(randomProtocol);
