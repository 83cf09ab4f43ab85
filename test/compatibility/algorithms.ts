/**
 * Collective algorithms as an outside author wrote them for version 0.1.0, where every length is a
 * number and a plan is built for one exact length. Each branches or loops on those numbers.
 * Do not update this file: if a change breaks it, that change breaks released components.
 */
import { defineAlgorithm, wrap } from '@tsmpi/component';
import type { After, Link, Slice } from '@tsmpi/component';

/** The level of the one step by which `mpi.stats().levels` shows that `picky` has run. */
export const PICKY_LEVEL = 9;

function ranks(size: number): number[] {
  return Array.from({ length: size }, (_, rank) => rank);
}

/** More than any bundled algorithm costs, so that only a call that names it gets it. */
function highCost(bytes: number, link: Link): number {
  return 1e6 * (link.latency + bytes / link.bandwidth);
}

/** The number of steps depends on the length, and the last segment is shorter. */
export const segments = defineAlgorithm('bcast', {
  name: 'segments',
  parameters: {
    segment: { type: 'bytes', default: 1000, min: 1, help: 'The length of one message.' },
  },
  cost: ({ size, blockBytes }, link, { segment }) =>
    (size + Math.ceil(blockBytes / segment)) * highCost(segment, link),
  build(plan, { rank, size, root, output }, { segment }) {
    const next = wrap(rank + 1, size);
    for (let offset = 0; offset < output.length; offset += segment) {
      const piece = output.slice(offset, Math.min(segment, output.length - offset));
      const arrived = rank === root ? undefined : plan.recv(piece, wrap(rank - 1, size));
      if (next !== root) plan.send(piece, next, { after: arrived });
    }
  },
});

/** It costs nothing for every third length and does not apply to the others, so no range of lengths has one answer. */
export const picky = defineAlgorithm('scatter', {
  name: 'picky',
  cost: ({ even, blockBytes }) => (even && blockBytes > 0 && blockBytes % 3 === 0 ? 0 : Infinity),
  build(plan, { rank, size, root, blockBytes, input, output }) {
    if (blockBytes % 3 !== 0) throw new Error(`picky was built for ${blockBytes} bytes`);
    const third = blockBytes / 3;
    for (const offset of [0, third, 2 * third]) {
      const level = offset === 0 ? PICKY_LEVEL : undefined;
      const target = output.slice(offset, third);
      if (rank !== root) {
        plan.recv(target, root, { level });
        continue;
      }
      for (const peer of ranks(size)) {
        const source = input.slice(peer * blockBytes + offset, third);
        if (peer === root) plan.copy(source, target, { level });
        else plan.send(source, peer);
      }
    }
  },
});

/** Delegates two phases, with blocks that it works out itself: the last rank takes the remainder. */
export const delegating = defineAlgorithm('allreduce', {
  name: 'delegating',
  cost: ({ size, blockBytes }, link, _params, estimate) =>
    highCost(blockBytes, link) +
    estimate('reduceScatter', blockBytes / size) +
    estimate('allgather', blockBytes / size),
  build(plan, { rank, size, groupBytes, input, output, delegate }) {
    const share = Math.floor(input.length / groupBytes / size) * groupBytes;
    const blocks = ranks(size).map((owner) =>
      owner < size - 1 ? share : input.length - share * owner,
    );
    const own = plan.scratch(blocks[rank]);
    const reduced = delegate('reduceScatter', { blocks, input, output: own });
    delegate('allgather', { blocks, input: own, output, after: reduced });
  },
});

/** Lends an odd number of groups and sends an even one. The root folds from the last rank down. */
export const lending = defineAlgorithm('reduce', {
  name: 'lending',
  cost: ({ size, blockBytes }, link) => size * highCost(blockBytes, link),
  build(plan, { rank, size, root, groupBytes, input, output }) {
    const bytes: number = input.length;
    const lends = (bytes / groupBytes) % 2 === 1;
    if (rank !== root) {
      if (!lends) return void plan.send(input, root);
      const staged = plan.shared(bytes);
      return void plan.lend(staged, root, { after: plan.copy(input, staged) });
    }
    const operandOf = (peer: number): [Slice, After] => {
      if (peer === root) return [input, undefined];
      if (lends) return [plan.borrow(bytes, peer), undefined];
      const received = plan.scratch(bytes);
      return [received, plan.recv(received, peer)];
    };
    let folded: After;
    for (const peer of ranks(size).reverse()) {
      const [operand, arrived] = operandOf(peer);
      const options = { after: [arrived, folded] };
      folded =
        peer === size - 1
          ? plan.copy(operand, output, options)
          : plan.reduce(operand, output, options);
    }
  },
});

/** Adds up the call's counts itself, and sends no empty block. */
export const counted = defineAlgorithm('allgather', {
  name: 'counted',
  cost: ({ size, blockBytes }, link) => size * highCost(blockBytes, link),
  build(plan, { rank, size, input, output, bytesOf }) {
    let offset = 0;
    for (const peer of ranks(size)) {
      const bytes: number = bytesOf(peer);
      const target = output.slice(offset, bytes);
      offset += bytes;
      if (peer === rank) plan.copy(input, target);
      else if (bytes > 0) plan.recv(target, peer);
      if (peer !== rank && input.length > 0) plan.send(input, peer);
    }
  },
});

/** Packs each block's even bytes ahead of its odd ones, sends that, and unpacks it. */
export const interleaving = defineAlgorithm('alltoall', {
  name: 'interleaving',
  cost: ({ size, blockBytes }, link) => size * highCost(blockBytes, link),
  build(plan, { rank, size, input, output }) {
    const everyOther = (count: number, source: number, target: number) => ({
      runBytes: 1,
      loops: [{ count, source, target }],
    });
    plan.copy(input.block(rank), output.block(rank));
    for (const peer of ranks(size).filter((other) => other !== rank)) {
      const [source, target] = [input.block(peer), output.block(peer)];
      if (source.length > 0) {
        const packed = plan.scratch(source.length);
        const [even, odd] = [Math.ceil(source.length / 2), Math.floor(source.length / 2)];
        const after = [
          plan.copyStrided(source, packed, everyOther(even, 2, 1)),
          plan.copyStrided(source.slice(1), packed.slice(even), everyOther(odd, 2, 1)),
        ];
        plan.send(packed, peer, { after });
      }
      if (target.length > 0) {
        const packed = plan.scratch(target.length);
        const [even, odd] = [Math.ceil(target.length / 2), Math.floor(target.length / 2)];
        const after = plan.recv(packed, peer);
        plan.copyStrided(packed, target, everyOther(even, 1, 2), { after });
        plan.copyStrided(packed.slice(even), target.slice(1), everyOther(odd, 1, 2), { after });
      }
    }
  },
});
