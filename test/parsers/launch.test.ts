/** What ranks and launchers tell each other: packed tables, status lines, and the requests of `spawn`. */
import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { init } from 'tsmpi';
import { afterEach, expect, test, vi } from 'vitest';
import { LossWatch } from '../../packages/cli/src/cluster/loss-watch.ts';
import { Spawns } from '../../packages/cli/src/run/spawns.ts';
import { joinValue, splitValue } from '../../packages/core/src/boot/launch/pmi-client.ts';
import { formatPmiLine, parsePmiLine } from '../../packages/core/src/boot/launch/pmi-line.ts';
import { packTable, unpackTable } from '../../packages/core/src/boot/packed-table.ts';
import type { PackedTable } from '../../packages/core/src/boot/packed-table.ts';
import { fuzz, mutatedJson, mutatedText, unlessRefused } from '../harness/mutations.ts';

afterEach(() => void vi.restoreAllMocks());

test('a table survives packing, and being split into words for the launcher', () => {
  const cell = fc.oneof(fc.nat(3), fc.string({ unit: 'binary' }), fc.constant(null));
  const rows = fc.array(fc.tuple(cell, fc.nat(1), cell), { minLength: 1, maxLength: 40 });
  fuzz(fc.tuple(rows, fc.integer({ min: 1, max: 640 })), ([table, characters]) => {
    const lines = splitValue(JSON.stringify(packTable(table)), characters).map((value) =>
      formatPmiLine({ cmd: 'get_result', value }),
    );
    const text = joinValue((part) => parsePmiLine(lines[part]).value) ?? '';
    expect(unpackTable(JSON.parse(text) as PackedTable, table.length)).toEqual(table);
  });
});

test('a damaged table gives whole rows, no more than the job has, or an MpiError', () => {
  const valid = packTable([...'aaabbc'].map((host, rank) => [host, rank]));
  const table = fc.oneof(
    mutatedJson(valid).map((text) => JSON.parse(text || '0') as PackedTable),
    mutatedText([valid[0][1]]).map((indices): PackedTable => [[valid[0][0], indices], valid[1]]),
  );
  fuzz(
    table,
    (packed) => {
      const rows = unlessRefused('MpiError', () => unpackTable(packed, 6)) ?? [];
      expect(rows.length).toBeLessThanOrEqual(6);
      expect(rows.flat()).not.toContain(undefined);
    },
    { examples: [[[['a'], '0*7']], [[['a'], '0*999999999999']]] },
  );
});

test("the launcher's standard error passes unchanged, apart from status lines", () => {
  const statuses = [
    { rank: 0, isTolerant: true },
    { rank: 1, isTolerant: true },
    { rank: 0, acknowledged: [1] },
    { rank: 0, exitCode: 3 },
  ];
  const lines = fc.tuple(
    ...statuses.map((status) =>
      fc.tuple(fc.string(), fc.oneof(fc.constant(JSON.stringify(status)), mutatedJson(status))),
    ),
  );
  vi.spyOn(console, 'error').mockReturnValue();
  let output = '';
  vi.spyOn(process.stderr, 'write').mockImplementation((text) => Boolean((output += text)));
  fuzz(fc.tuple(lines, fc.integer({ min: 1, max: 200 })), ([pairs, chunk]) => {
    const watch = new LossWatch(2, false);
    const source = new PassThrough();
    watch.relay(source);
    output = '';
    const text = pairs.map(([other, status]) => `${other}\n${watch.mark}${status}\n`).join('');
    for (let at = 0; at < text.length; at += chunk) source.emit('data', text.slice(at, at + chunk));
    const others = output.split('\n').filter((line) => !line.includes(watch.mark));
    expect(others).toEqual([...pairs.map(([other]) => other), '']);
    expect(Number.isInteger(watch.conclude(1))).toBe(true);
  });
});

test.each([0, 3])("a survivor's process.exit('%d') counts as that number", (code) => {
  vi.spyOn(console, 'error').mockReturnValue();
  const watch = new LossWatch(2, false);
  const source = new PassThrough();
  watch.relay(source);
  for (const status of [
    { rank: 0, isTolerant: true },
    { rank: 1, isTolerant: true },
    { rank: 0, exitCode: `${code}` },
  ])
    source.emit('data', `${watch.mark}${JSON.stringify(status)}\n`);
  expect(watch.conclude(1)).toBe(code);
});

test('whatever a rank asks of the name service, it gets one line, and spawns a sound number', () => {
  const line = mutatedText(
    [
      'cmd=tsmpi_spawn name=a size=2',
      'cmd=publish_name service=a-answer-0 port=abc',
      'cmd=lookup_name service=a-answer-0',
    ],
    [' size='],
  );
  fuzz(fc.array(fc.oneof(line, fc.nat(2))), (events) => {
    const spawns = new Spawns({
      start(_name, size) {
        expect(Number.isInteger(size) && size >= 1 && size <= 4096).toBe(true);
        return [1, 2];
      },
      kill: (rank) => expect([1, 2]).toContain(rank),
    });
    for (const event of events) {
      if (typeof event === 'number') spawns.noteEnd(event);
      const reply = typeof event === 'string' && spawns.answer(0, parsePmiLine(event));
      if (reply) expect(formatPmiLine(reply)).toMatch(/^cmd=\w+( \w+=\S*)+\n$/);
    }
  });
});

test('spawn throws an MpiError for any text that names no program', () => {
  const { world } = init();
  const absent = '/no-such-folder-of-tsmpi/';
  fuzz(
    fc.tuple(fc.constantFrom(absent, `file://${absent}`), mutatedText(['a.ts'], ['%', '%2F'])),
    ([folder, name]) =>
      expect(() => world.spawn(folder + name.replaceAll('..', ''))).toThrow(
        expect.objectContaining({ name: 'MpiError', message: expect.stringMatching(/^spawn/) }),
      ),
    {
      examples: [
        [absent, '\0'],
        [`file://${absent}`, '%2F'],
        ['file://[', ''],
        ['/', 'x'.repeat(5000)],
      ],
    },
  );
});
