import { Duplex } from 'node:stream';
import { parsePmiLine } from '@tsmpi/core/internal';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DeadlockDetector } from './deadlock.ts';
import { PmiServer } from './pmi-server.ts';

const SIZE = 2;
const junk = fc.string({ unit: 'binary' });
const small = fc.integer({ min: -1, max: SIZE });
const anything = (usual: fc.Arbitrary<unknown>) => fc.oneof(usual, fc.jsonValue({ maxDepth: 1 }));
const news = fc
  .record(
    {
      rank: anything(small),
      moves: anything(small),
      mayAct: anything(fc.boolean()),
      text: anything(fc.constantFrom('waits', { toString: 0 })),
      hasEnded: fc.constant(true),
    },
    { requiredKeys: ['rank'] },
  )
  .map((value) => Buffer.from(JSON.stringify(value)).toString('base64url'));
const command = fc.constantFrom(
  ...'init get_maxes get_my_kvsname put get barrier_in tsmpi_news finalize abort'.split(' '),
);
const field = fc.tuple(
  fc.constantFrom('cmd', 'key', 'value', 'exitcode', 'culprit', '__proto__'),
  fc.oneof(junk, news, fc.integer(), fc.double(), fc.constant('x'.repeat(9000))),
);
const line = fc
  .tuple(command, fc.array(field, { maxLength: 3 }))
  .map(([name, fields]) => `cmd=${name} ${fields.map((pair) => pair.join('=')).join(' ')}\n`);

const withoutMoves = Buffer.from('{"rank":0,"text":"waits"}').toString('base64url');
const examples = [[[[0, `cmd=tsmpi_news value=${withoutMoves}\n`]]]];

// `FUZZ_SECONDS` makes it a long run.
const seconds = Number(process.env.FUZZ_SECONDS ?? 0);

test(
  'whatever ranks send, the launcher answers in lines, and hears only sense',
  { timeout: 60_000 + 1000 * seconds },
  () => {
    const property = fc.property(
      fc.array(fc.tuple(fc.nat(SIZE - 1), fc.oneof(line, line, junk))),
      (chunks) => {
        const detector = new DeadlockDetector(SIZE);
        const server = new PmiServer(SIZE, {
          joined: () => {},
          aborted(_rank, code, culprit) {
            expect(code).toBe(code & 0xff);
            expect(culprit ?? '0').toMatch(/^\d+$/);
          },
          reported(what) {
            detector.record(what);
            expect(detector.describe()).not.toMatch(/undefined|object Object/);
          },
        });
        const sockets = Array.from({ length: SIZE }, (_, rank) => {
          const socket = new Duplex({
            read() {},
            write(reply, _encoding, done) {
              expect(String(reply)).toMatch(/^cmd=\w+( \w+=\S*)+\n$/);
              if (parsePmiLine(String(reply)).cmd === 'barrier_out')
                expect(server.fenced.size).toBe(SIZE);
              done();
            },
          });
          server.serve(rank, socket);
          return socket;
        });
        for (const [rank, text] of chunks)
          sockets[rank].emit('data', Buffer.from(text).toString('latin1'));
      },
    );
    fc.assert(
      property,
      seconds
        ? { numRuns: Infinity, interruptAfterTimeLimit: 1000 * seconds }
        : { numRuns: 500, examples },
    );
  },
);
