/** The framing of a pool's batches and replies. values.test.ts has the round trip of their values. */
import fc from 'fast-check';
import { init } from 'tsmpi';
import { expect, test } from 'vitest';
import { Channel, Outgoing } from '../../packages/pool/src/channel.ts';
import type { Incoming } from '../../packages/pool/src/channel.ts';
import { pack } from '../../packages/pool/src/packed.ts';
import { project, tsmpi } from '../harness/command.ts';
import { fuzzAsync, mutatedBytes } from '../harness/mutations.ts';

const { world } = init();
const channel = new Channel(world, 0);
const PART_TAG = { tag: 1 };
const PART = new Uint8Array(8192).fill(7);

/** One value of a message, written from the description of the format. */
function frame(value: unknown, { isError = false, lengths = [] as number[] } = {}): Buffer {
  const { inline } = pack(value);
  return Buffer.concat([
    Uint8Array.of(Number(isError)),
    new Uint8Array(Uint16Array.of(lengths.length, inline.length).buffer),
    new Uint8Array(Float64Array.from(lengths).buffer),
    inline,
  ]);
}

const messageOf = (...values: unknown[]) => Buffer.concat(values.map((value) => frame(value)));

/** Delivers a message, and one part for it to take. */
async function deliver(message: Uint8Array): Promise<Incoming> {
  const sent = [world.isend(message, 0, { tag: 0 }), world.isend(PART, 0, PART_TAG)];
  try {
    return await channel.receive();
  } finally {
    if (world.iprobe(0, PART_TAG)) world.recv(new Uint8Array(PART.length), 0, PART_TAG);
    await Promise.all(sent);
  }
}

test('a batch is written as its format says, and read back', async () => {
  const timeoutMs = fc.option(fc.double({ min: 1e-3, max: 2 ** 42, noNaN: true }), {
    nil: undefined,
  });
  const entries = fc.array(fc.tuple(fc.oneof(fc.string(), fc.double()), fc.boolean()), {
    minLength: 1,
  });
  await fuzzAsync(fc.tuple(fc.tuple(fc.string(), timeoutMs), entries), async ([header, values]) => {
    const expected = Buffer.concat([
      frame(header),
      ...values.map(([value, isError]) => frame(value, { isError })),
    ]);
    const outgoing = new Outgoing();
    for (const entry of values) outgoing.add(pack(...entry));
    const sent = channel.send(pack(header), outgoing);
    const written = Buffer.alloc(expected.length);
    await Promise.all([sent, world.irecv(written, 0, { tag: 0 })]);
    expect(written.equals(expected)).toBe(true);

    const batch = await deliver(expected);
    expect(batch.readBatchHeader()).toEqual(header);
    expect(values.map(() => [batch.read(), batch.isError])).toEqual(values);
    expect(batch.hasMore).toBe(false);
  });
});

/** Each kind of message, and a check of what its reader returns. */
const KINDS: [string, Buffer, (message: Incoming) => unknown][] = [
  [
    'greeting',
    messageOf(0, ['a', 'b']),
    (message) => {
      for (const name of message.readGreeting()) expect(name).toBeTypeOf('string');
    },
  ],
  [
    'batch',
    messageOf(['a', 5], 1, 'x'),
    (message) => {
      const [name, timeoutMs = 1] = message.readBatchHeader();
      expect([typeof name, timeoutMs > 0 && timeoutMs < Infinity, message.hasMore]).toEqual([
        'string',
        true,
        true,
      ]);
    },
  ],
  [
    'reply',
    Buffer.concat([messageOf(0.5, 1), frame(PART, { lengths: [PART.length] })]),
    (message) => {
      expect(message.readReplyHeader(2)).toBeGreaterThanOrEqual(0);
      expect(message.hasMore).toBe(true);
    },
  ],
];

test.each(KINDS)(
  'a damaged %s gives an MpiError, or a sound header and values',
  async (kind, valid, readHeader) => {
    await fuzzAsync(
      mutatedBytes(fc.constant(valid)),
      async (bytes) => {
        const message = await deliver(bytes).catch((error: unknown) => {
          expect(error).toMatchObject({ name: 'MpiError' });
        });
        if (!message) return;
        try {
          readHeader(message);
        } catch (error) {
          // A greeting that is marked as an error throws its value.
          if (kind !== 'greeting' || !message.isError)
            expect(error).toMatchObject({ name: 'MpiError' });
          return;
        }
        for (let values = 0; message.hasMore; values++) {
          expect(values).toBeLessThan(2);
          let value: unknown;
          try {
            value = message.read();
          } catch (error) {
            expect(error).toMatchObject({ name: 'MpiError', code: 'ERR_MPI_TYPE' });
          }
          // A shorter array is a changed value, which no framing can tell.
          if (value instanceof Uint8Array && value.length >= PART.length)
            expect(Buffer.compare(value, PART)).toBe(0);
        }
      },
      { examples: [valid] },
    );
  },
);

test.each([
  ['its last byte missing', messageOf(1, 'abc').subarray(0, -1)],
  ['a byte too many', Buffer.concat([messageOf(1, 2), Buffer.of(0)])],
  ['a length that makes five zeros pass for a value', messageOf(1, 2).fill(5, 3, 4)],
  ['an unknown mark', messageOf(1).fill(2, 0, 1)],
  ['a value after that with parts', Buffer.concat([frame(PART, { lengths: [8192] }), frame(1)])],
  ['too many parts', frame(1, { lengths: Array<number>(258).fill(8192) })],
  ['a part of negative length', frame(PART, { lengths: [-1] })],
  ['a part of NaN bytes', frame(PART, { lengths: [NaN] })],
  ['a part that is shorter than announced', frame(PART, { lengths: [8200] })],
])('a message with %s is refused', async (_, message) => {
  await expect(deliver(message)).rejects.toMatchObject({
    code: 'ERR_MPI_TYPE',
    message: expect.stringMatching(/is damaged/),
  });
});

test('a part that no memory can hold gives ERR_MPI_NO_MEM', async () => {
  await expect(deliver(frame(PART, { lengths: [2 ** 52] }))).rejects.toMatchObject({
    code: 'ERR_MPI_NO_MEM',
  });
});

test('a damaged reply ends its worker and fails its task, and the pool goes on', async () => {
  const replies = {
    'no bytes': [],
    'no results': [...messageOf(0.5)],
    'too many results': [...messageOf(0.5, 1, 2)],
    'no time': [...messageOf('soon', 1)],
  };
  const cwd = project({
    'tasks.mjs': `import { init } from 'tsmpi';
      export const reply = (bytes) => init().parent.send(Uint8Array.from(bytes), 0, { tag: 0 });
      export const double = (number) => 2 * number;
      export const pid = () => process.pid;`,
    'app.mjs': `import { existsSync } from 'node:fs';
      import { createPool } from 'tsmpi';
      const pool = await createPool('tasks.mjs', { size: 1, retries: 0 });
      const first = await pool.run('pid');
      for (const [name, bytes] of Object.entries(${JSON.stringify(replies)}))
        await pool.run('reply', bytes).catch(({ code, cause }) => console.log(name, code, cause.code));
      console.log(await pool.run('double', 21));
      while (existsSync('/proc/' + first)) await new Promise((resolve) => setTimeout(resolve, 10));
      await pool.close();`,
  });
  const { code, lines } = await tsmpi('run -n 1 app.mjs', { cwd, limitMs: 20_000 });
  const failures = Object.keys(replies).map((name) => `${name} ERR_MPI_PROC_FAILED ERR_MPI_TYPE`);
  expect({ code, lines }).toEqual({ code: 0, lines: ['42', ...failures].sort() });
});
