// kernel.ts
import type { KernelContext, Stage } from 'tsmpi';
import { diffuse } from './stencil.ts';

export default function ({ block, fields }: KernelContext<Record<string, Float64Array>>) {
  const stage = (from: Float64Array, to: Float64Array): Stage => ({
    reads: [from],
    neighbors: 'faces',
    compute: (region) => diffuse(from, to, block.strides[0], region),
  });
  return { forth: stage(fields.even, fields.odd), back: stage(fields.odd, fields.even) };
}
