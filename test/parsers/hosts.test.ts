/** Host lists, host files, rankfiles, and what schedulers put into the environment. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { findAllocation } from '../../packages/cli/src/cluster/allocation.ts';
import { parseHostList, readHostFile } from '../../packages/cli/src/cluster/hosts.ts';
import type { Host } from '../../packages/cli/src/cluster/hosts.ts';
import { readRankfile } from '../../packages/cli/src/cluster/rankfile.ts';
import { project } from '../harness/command.ts';
import { fuzz, mutatedText, unlessRefused } from '../harness/mutations.ts';

const LISTS = [
  'a:4,b:2',
  'me@a.example.org slots=4 max-slots=8',
  'rack[1-2]n[01-03,07]:2',
  '4*a:2*b',
  'a 4 all.q@a UNDEFINED',
  'a np=4 bigmem',
  '10.0.0.1:2:binding=user:0,1 user=me',
];

// Some fields are ignored with a warning.
beforeEach(() => void vi.spyOn(console, 'error').mockReturnValue());
afterEach(() => void vi.restoreAllMocks().unstubAllEnvs());

function expectSound(hosts: readonly Host[] = []) {
  const isCount = (count = 0) => Number.isInteger(count) && count >= 0 && count <= 1e6;
  const isSound = ({ name, slots, maxSlots }: Host) =>
    /^([\w.-]+@)*\w[\w.-]*$/.test(name) &&
    name !== 'undefined' &&
    isCount(slots) &&
    isCount(maxSlots);
  expect(hosts.find((host) => !isSound(host))).toBeUndefined();
}

test('a host list gives sound hosts or a usage error', () => {
  fuzz(
    mutatedText(LISTS),
    (text) => expectSound(unlessRefused('UsageError', () => parseHostList(text))),
    { examples: ['a[\n]', `a${'[1]'.repeat(20_000)}`] },
  );
});

test('a range gives exactly the numbers that it names, or a usage error', () => {
  fuzz(
    fc.tuple(fc.bigInt(0n, 10n ** 25n), fc.nat(3)),
    ([first, more]) => {
      const names = Array.from({ length: more + 1 }, (_, at) => `n${first + BigInt(at)}`);
      const list = `n[${first}-${first + BigInt(more)}]`;
      const hosts = unlessRefused('UsageError', () => parseHostList(list));
      if (hosts ?? first < 10n ** 9n) expect(hosts?.map(({ name }) => name)).toEqual(names);
    },
    { examples: [[2n ** 53n + 1n, 0]] },
  );
});

test.each([
  ['ranges in one pair of brackets', `n[${'1-99999,'.repeat(5000)}1]`],
  ['pairs of brackets', `n${'[1-99999]'.repeat(5000)}`],
  ['names on a line', 'n[1-99999],'.repeat(5000)],
  ['lines', 'n[1-99999]\n'.repeat(5000)],
])('too many hosts from %s are refused before they fill the memory', (_, text) => {
  const path = join(project({ hosts: text }), 'hosts');
  expect(() => readHostFile(path)).toThrow(/over \d+ hosts/);
});

test('a host file gives sound hosts or a usage error', () => {
  const path = join(project({}), 'hosts');
  const encoding = fc.constantFrom<BufferEncoding>('utf8', 'latin1', 'utf16le');
  fuzz(fc.tuple(mutatedText([`# hosts\r\n${LISTS.join('\n')}`]), encoding), ([text, how]) => {
    writeFileSync(path, text, how);
    expectSound(unlessRefused('UsageError', () => readHostFile(path)));
  });
});

test('a rankfile gives a host and cores for each rank, or a usage error', () => {
  const path = join(project({}), 'ranks');
  fuzz(
    mutatedText(['rank 1=a slot=0-3,6\nrank 0=+n0 slot=1:0-2;0:*\n', 'rank 0 = b']),
    (text) => {
      writeFileSync(path, text);
      const entries = unlessRefused('UsageError', () => readRankfile(path, [{ name: 'c' }]));
      for (const { host, cores } of entries ?? []) {
        expectSound([{ name: host }]);
        expect(cores).toMatch(/^[\d*][\d*,:;-]*$/);
        for (const [, first, last] of cores.matchAll(/(\d+)-(\d+)/g))
          expect(Number(first)).toBeLessThanOrEqual(Number(last));
      }
    },
    { examples: ['rank 0=a slot=0,3-1'] },
  );
});

test("Slurm's counts give sound hosts or a usage error", () => {
  vi.stubEnv('SLURM_JOB_NODELIST', 'n[1-3]');
  fuzz(
    mutatedText(['4(x2),1', '1,2,3', '8(x3)'], ['(x']),
    (text) => {
      vi.stubEnv('SLURM_TASKS_PER_NODE', text);
      const hosts = unlessRefused('UsageError', findAllocation)?.hosts;
      expectSound(hosts);
      expect(hosts?.length ?? 3).toBe(3);
    },
    { examples: [`${'9'.repeat(30)}(x3)`, '1(x999999),'.repeat(5000)] },
  );
});
