/** Random accesses of every kind, compared with the same ones on a plain array. */
import assert from 'node:assert/strict';
import type { AccessOptions, ArrayType, Communicator, TypedArray, WindowOp } from '@tsmpi/core';
import { seededIntegers } from '../simulator/random.ts';

/** The code is typed for one kind of array, and works alike on the others. */
type Numbers = Float64Array;
type Draw = (limit: number) => number;

const COMBINE: Partial<Record<WindowOp, (left: number, right: number) => number>> = {
  sum: (left, right) => left + right,
  min: (left, right) => (right < left ? right : left),
  max: (left, right) => (right > left ? right : left),
  replace: (_, right) => right,
  band: (left, right) => left & right,
  bor: (left, right) => left | right,
  bxor: (left, right) => left ^ right,
};

const EPOCHS = 4;
const ACCESSES_PER_EPOCH = 12;
/** With the wider types, the longest accesses take several fragments on any transport. */
const SHARE = 20_001;

/** The indices of some elements below `room`, and how an access names them. */
function drawPlaces(draw: Draw, start: number, room: number): [number[], AccessOptions] {
  const count = 1 + draw(Math.floor(room / [1, 100, 3000, room][draw(4)]) || 1);
  const blockLength = 1 + draw(Math.min(3, Math.floor(room / count)));
  const stride = blockLength + draw(Math.floor(room / count) - blockLength + 1);
  const offset = start + draw(room - (count - 1) * stride - blockLength + 1);
  const form = draw(4);
  const step = form < 2 ? blockLength : stride;
  const indices = Array.from(
    { length: count },
    (_, block) => (form === 3 ? count - 1 - block : block) * step,
  );
  const places = indices.flatMap((index) =>
    Array.from({ length: blockLength }, (_, at) => offset + index + at),
  );
  if (form < 2) return [places, { offset }];
  return [
    places,
    { offset, target: form === 2 ? { count, stride, blockLength } : { indices, blockLength } },
  ];
}

/** Each origin has a share of every part to itself, so that the results do not depend on timing. */
export function checkRandomAccesses(
  comm: Communicator,
  type: ArrayType<TypedArray>,
  isAllocated: boolean,
): void {
  const Type = type as unknown as Float64ArrayConstructor;
  const { rank, size } = comm;
  const window = isAllocated
    ? comm.window(Type, SHARE * size)
    : comm.window(new Type(SHARE * size));
  const draw = seededIntegers(rank + Type.name.length * size);
  const valueOf = (Type.name.startsWith('Big') ? BigInt : Number) as (value: number) => number;
  const operators = Object.keys(COMBINE).slice(
    0,
    Type.name.startsWith('Float') ? 4 : undefined,
  ) as WindowOp[];
  const models = Array.from({ length: size }, () => new Type(SHARE));
  const what = (kind: string): string => `the result of ${kind} on a ${Type.name}`;

  const access = (target: number): void => {
    const model = models[target];
    const [places, options] = drawPlaces(draw, rank * SHARE, SHARE);
    const indices = places.map((place) => place - rank * SHARE);
    const data: Numbers = Type.from(indices, () => valueOf(draw(100)));
    const before = Type.from(indices, (index) => model[index]);
    const op = operators[draw(operators.length)];
    const update = (by: WindowOp, count: number = indices.length): void =>
      indices
        .slice(0, count)
        .forEach((index, at) => (model[index] = COMBINE[by]?.(model[index], data[at]) as number));
    const into = new Type(data.length);
    const single = { offset: places[0] };
    const kind = [
      'put',
      'get',
      'accumulate',
      'getAccumulate',
      'iput',
      'iget',
      'fetchAndOp',
      'compareAndSwap',
    ][draw(8)];
    if (kind === 'put') window.put(data, target, options);
    if (kind === 'iput') window.iput(data, target, options).wait();
    if (kind === 'get') window.get(into, target, options);
    if (kind === 'iget')
      assert.deepEqual(window.iget(into, target, options).wait(), before, what(kind));
    if (kind === 'accumulate') window.accumulate(data, op, target, options);
    if (kind === 'getAccumulate') window.getAccumulate(data, op, target, { ...options, into });
    if (kind === 'fetchAndOp') {
      assert.equal(window.fetchAndOp(data[0], op, target, single), before[0], what(kind));
      update(op, 1);
    }
    if (kind === 'compareAndSwap') {
      const expected = draw(2) ? before[0] : data[0];
      assert.equal(window.compareAndSwap(expected, data[0], target, single), before[0], what(kind));
      if (expected === before[0]) update('replace', 1);
    }
    window.flush(target);
    if (kind === 'get' || kind === 'getAccumulate') assert.deepEqual(into, before, what(kind));
    if (kind.endsWith('put')) update('replace');
    if (kind.endsWith('ccumulate')) update(op);
  };

  for (let epoch = 0; epoch < EPOCHS; epoch++) {
    const isPassive = epoch % 2 === 1;
    if (isPassive) window.lockAll();
    else window.fence();
    for (let count = 0; count < ACCESSES_PER_EPOCH; count++) access(draw(size));
    if (isPassive) window.unlockAll();
    else window.fence();
  }
  const all = new Type(SHARE * size);
  models.forEach((model, target) => all.set(model, target * SHARE));
  assert.deepEqual(window.local, comm.alltoall(all), `the part of rank ${rank}, a ${Type.name}`);
  window.free();
}
