/** Lets another thread of this process use the memory of an array or a view, with no copy. */
import { loadEngineAddon } from '@tsmpi/pml/internal';
import { arrayOn, typeName } from '../base/typed-arrays.ts';
import type { Layout } from './layout.ts';
import { struct } from './struct.ts';
import { Strided, partsOf } from './view.ts';
import type { Payload } from './view.ts';

/** It can be posted. It keeps the memory alive until it has been borrowed, which it must be once. */
export type Loan = readonly {
  readonly memory: number;
  readonly type: string;
  readonly length: number;
  readonly layout: Layout;
}[];

/** None of its arrays may be resizable. */
export function lendPayload(payload: Payload): Loan {
  return partsOf(payload)
    .filter(({ layout }) => layout.bytes > 0)
    .map(({ array, layout }) => ({
      memory: loadEngineAddon().lend(array),
      type: typeName(array),
      length: array.length,
      layout,
    }));
}

/** The same elements in the same order, until `giveBack` is called. */
export function borrowPayload(loan: Loan): { payload: Payload; giveBack: () => void } {
  const addon = loadEngineAddon();
  const buffers = loan.map(({ memory }) => addon.borrow(memory));
  const parts = loan.map(
    ({ type, length, layout }, index) =>
      new Strided(arrayOn(buffers[index], type, 0, length), layout),
  );
  return {
    payload: parts.length === 1 ? parts[0] : struct(parts),
    giveBack: () => buffers.forEach((buffer) => addon.giveBack(buffer)),
  };
}
