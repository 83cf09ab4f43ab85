import type { CallShape } from './call.ts';
import type { Combine } from './memory.ts';

const ELEMENT_BYTES = Uint32Array.BYTES_PER_ELEMENT;

function joined(parts: readonly Uint32Array[]): Uint32Array {
  const whole = new Uint32Array(parts.reduce((sum, { length }) => sum + length, 0));
  parts.reduce((at, part) => (whole.set(part, at), at + part.length), 0);
  return whole;
}

/** Each rank's result, by the collective's definition. A broadcast's data counts as the root's input. */
export function serialAnswer(
  shape: CallShape,
  inputs: readonly Uint32Array[],
  combine: Combine,
): Uint32Array[] {
  const { collective, root, bytes, blockOf = () => bytes } = shape;
  const nothing = new Uint32Array(0);
  const toAll = (result: Uint32Array): Uint32Array[] => inputs.map(() => result);
  const toRoot = (result: Uint32Array): Uint32Array[] =>
    inputs.map((_, rank) => (rank === root ? result : nothing));
  const cut = (whole: Uint32Array, bytesOf: (rank: number) => number): Uint32Array[] => {
    let end = 0;
    return inputs.map((_, rank) => whole.subarray(end, (end += bytesOf(rank) / ELEMENT_BYTES)));
  };
  const prefixes = (): Uint32Array[] => {
    const running = [inputs[0]];
    for (const input of inputs.slice(1))
      running.push(input.map((value, index) => combine(running[running.length - 1][index], value)));
    return running;
  };
  const total = (): Uint32Array => prefixes()[inputs.length - 1];

  switch (collective) {
    case 'barrier':
      return toAll(nothing);
    case 'bcast':
      return toAll(inputs[root]);
    case 'reduce':
      return toRoot(total());
    case 'allreduce':
      return toAll(total());
    case 'scan':
      return prefixes();
    case 'exscan':
      return [nothing, ...prefixes().slice(0, -1)];
    case 'gather':
      return toRoot(joined(inputs));
    case 'allgather':
      return toAll(joined(inputs));
    case 'scatter':
    case 'reduceScatter':
      return cut(collective === 'scatter' ? inputs[root] : total(), (rank) => blockOf(rank, 0));
    case 'alltoall': {
      const blocks = inputs.map((input, from) => cut(input, (to) => blockOf(from, to)));
      return inputs.map((_, to) => joined(blocks.map((sent) => sent[to])));
    }
  }
}
