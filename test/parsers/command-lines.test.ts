/** The values of flags, other launchers' spellings, and Node's command line. */
import { Command } from 'commander';
import { expect, test } from 'vitest';
import * as values from '../../packages/cli/src/flag-values.ts';
import { mappingWithinHost, parseMapping, parseRanking } from '../../packages/cli/src/map-by.ts';
import { parseNodeCommand } from '../../packages/cli/src/node-flags.ts';
import { addRunCommand } from '../../packages/cli/src/run/command.ts';
import { normalize } from '../../packages/cli/src/spellings.ts';
import { placementParameters } from '../../packages/component/src/placement.ts';
import { fuzz, mutatedText, unlessRefused } from '../harness/mutations.ts';

const REFUSAL = 'InvalidArgumentError';

test.each([
  ['parseRankCount', ['4', '1000000']],
  ['parseThreadCounts', ['4,4,3']],
  ['parseDuration', ['30', '1.5s', '500ms', '1-12:00:00']],
  ['parseGrace', ['0', '0.5s', '00:10']],
  ['parseMicroseconds', ['25', '800ns', '1.5ms']],
  ['parseRate', ['100Gbit', '950MB/s', '2.5Gbps']],
] as const)('%s gives finite numbers or a usage error', (name, valid) => {
  fuzz(
    mutatedText(valid),
    (text) => {
      const numbers = [unlessRefused(REFUSAL, () => values[name](text)) ?? []].flat();
      expect(numbers.filter((number) => !(number >= 0 && number < Infinity))).toEqual([]);
    },
    { examples: ['9'.repeat(400)] },
  );
});

test('a list of ranks includes both ends of each range, or is a usage error', () => {
  fuzz(
    mutatedText(['2', '0,4-7', '10-12,3']),
    (text) => {
      const ranks = unlessRefused(REFUSAL, () => values.collectRanks(text));
      const ends = ranks ? text.split(/[,-]/).map(Number) : [];
      expect(ends.filter((end) => !ranks?.includes(end))).toEqual([]);
    },
    { examples: ['0,7-4', `${'0-999999,'.repeat(5000)}0`] },
  );
});

test("a debugger's address has a host or a port, or is a usage error", () => {
  fuzz(mutatedText(['9230', 'localhost:9230', '[::1]:9230', 'localhost']), (text) => {
    const address = unlessRefused(REFUSAL, () => values.parseDebugAddress(text));
    if (!address) return;
    expect(address.host ?? address.port).toBeDefined();
    expect(address.port ?? 0).toBeLessThanOrEqual(values.LAST_PORT);
  });
});

test('what --map-by and --rank-by accept, the ranks accept too', () => {
  const valid = ['ppr:2:socket:PE=2', 'node:span', 'rankfile:file=x', 'core,hwtcpus', ':pe=4'];
  fuzz(
    mutatedText(valid, ['ppr:2:', 'node', 'numa', ':hwtcpus', ':fill']),
    (text) => {
      const mapping = unlessRefused(REFUSAL, () => parseMapping(text));
      const ranking = unlessRefused(REFUSAL, () => parseRanking(text)) ?? 'node';
      expect(mapping && placementParameters.mapBy.check(mappingWithinHost(mapping))).toBeFalsy();
      expect(ranking !== 'node' && placementParameters.rankBy.check(ranking)).toBeFalsy();
    },
    { examples: valid },
  );
});

test("other launchers' flags become words, and the program's arguments stay as they are", () => {
  const command = addRunCommand(new Command('tsmpi')).commands.at(0) ?? new Command();
  const valid = [
    '-np 4 -mca btl shm --bind-to core:2 -genv A b',
    '--output tag,dir=out --display map -x A=b',
    '-hosts a,b -ppn 2 -genvlist A,B -launcher ssh --inspect=9230',
  ];
  fuzz(
    mutatedText(valid, [' --output ', ' --display=', ' -']),
    (text) => {
      const words = [...text.split(' '), 'one', 'two', 'app.ts', '-np', '--output'];
      const result = unlessRefused('UsageError', () => normalize(words, command));
      if (!result) return;
      expect(result.filter((word) => typeof word !== 'string')).toEqual([]);
      expect(result.join()).not.toMatch(/native code|object Object/);
      expect(result.slice(-3)).toEqual(words.slice(-3));
    },
    { examples: ['--output constructor', '--display=__proto__=1'] },
  );
  expect(normalize(['-np', '4', '-bynode'], command)).toEqual(['--np', '4', '--map-by=node']);
});

test("Node's command line gives its last words as the program, or a usage error", () => {
  const valid = ['node --import x -r y --expose-gc -- app.ts -n', 'npx tsx app.ts a', 'app.ts'];
  fuzz(mutatedText(valid, [' -r', ' --', 'node ']), (text) => {
    const words = text.split(' ');
    const command = unlessRefused('UsageError', () => parseNodeCommand(words));
    if (command)
      expect([command.file, ...command.args]).toEqual(words.slice(-1 - command.args.length));
  });
});
