import assert from 'node:assert/strict';
import { defaultComponents, vector } from 'tsmpi';
import { describeCall } from '../harness/calls.js';
import { assertBytes, seeded } from '../harness/data.js';

/** Fewer elements than ranks, short messages, and several segments. */
const LENGTHS = [0, 2, 6, 2000, 70_002];

function bytesOf(result) {
  const array = result.pack?.() ?? result;
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}

/** Each rank decides alone where its arrays lie, and whether they have gaps. */
function place(mpi, draw, collective, { data, expected, offset }) {
  const make = (length) => (draw(2) ? mpi.alloc(Int32Array, length) : new Int32Array(length));
  const filled = (array) => (array.set(data), array);
  const spread = (count) => vector(make(2 * count), { count, stride: 2 });
  const output = () => (draw(4) ? make : spread)(expected.length);
  const input = () => {
    if (draw(4)) return filled(make(data.length));
    const view = spread(data.length);
    view.unpack(data);
    return view;
  };
  if (collective === 'bcast' || !expected) return { data: input() };
  if (!data) return { into: output() };
  if (offset === undefined || draw(3) > 0) return { data: input(), into: output() };
  if (data.length === expected.length && draw(2)) {
    const both = input();
    return { data: both, into: both };
  }
  const whole = make(Math.max(data.length, expected.length));
  const part = ({ length }) =>
    length < whole.length ? whole.subarray(offset, offset + length) : whole;
  return { data: filled(part(data)), into: part(expected) };
}

/** Returns whether the algorithm applies. */
function applies(action) {
  try {
    action();
    return true;
  } catch (error) {
    if (/does not apply to this call/.test(error.message)) return false;
    throw error;
  }
}

function check(comm, mpi, collective, algorithm) {
  if (collective === 'barrier') return applies(() => comm.barrier({ algorithm }));
  const draw = seeded(comm.rank);
  const outcomes = LENGTHS.flatMap((length, index) =>
    [false, true].map((odd) => {
      const root = (index + 3 * odd) % comm.size;
      const call = describeCall(comm, collective, {
        length,
        root,
        ordered: odd && index % 2 === 1,
        uneven: odd,
      });
      const { data, into } = place(mpi, draw, collective, call);
      const words = [data, ...call.args, { ...call.options, ...(into && { into }), algorithm }];
      return applies(() => {
        const result = draw(2)
          ? comm[collective](...words)
          : comm[`i${collective}`](...words).wait();
        if (call.expected)
          assertBytes(bytesOf(result), bytesOf(call.expected), `${length} elements`);
        else assert.equal(result, undefined);
      });
    }),
  );
  return outcomes.includes(true);
}

export const cases = Object.fromEntries(
  defaultComponents
    .filter(({ framework, scope }) => framework === 'coll' && scope)
    // These have tests of their own.
    .filter(({ scope, name }) => !scope.startsWith('neighbor') && name !== 'bfloat16')
    .map(({ scope, name }) => [
      `${scope} by ${name}`,
      (comm, mpi) => {
        const { hosts } = mpi.job;
        const local =
          hosts === 1 && Object.values(mpi.stats().routes).every((route) => route !== 'tcp');
        const expected =
          { direct: local, multicast: local && comm.size > 2, 'two-level': hosts > 1 }[name] ??
          true;
        assert.equal(check(comm, mpi, scope, name), expected);
      },
    ]),
);
