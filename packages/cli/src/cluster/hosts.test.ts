import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { assignRanks } from './assign.ts';
import { mergeHosts, parseHostList, readHostFile } from './hosts.ts';

function read(content) {
  const folder = mkdtempSync(join(tmpdir(), 'tsmpi-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'hosts'), content);
  return readHostFile(join(folder, 'hosts'));
}

function shown(hosts) {
  return mergeHosts(hosts)
    .filter(({ slots }) => slots > 0)
    .map(({ name, slots }) => `${name}×${slots}`)
    .join(' ');
}

const FILE =
  '# the rack\r\n\r\na slots=4 max_slots=8\r\n  b:2  # new\r\nc\r\nc\r\nd\tslots = 3\r\nme@e.example:0';

test.each([
  ['CRLF', FILE],
  ['a byte-order mark', `\uFEFF${FILE}`],
  ['UTF-16', Buffer.from(`\uFEFF${FILE}`, 'utf16le')],
  ['CR', FILE.replaceAll('\n', '')],
])('a host file with %s is read as written', (_, content) => {
  expect(shown(read(content))).toBe('a×4 b×2 c×2 d×3');
});

describe.each([
  ['as it is', (text) => text],
  ['from Windows', (text) => `\uFEFF\r\n${text.replaceAll('\n', ' \r\n\r\n')}`],
  ['with tabs', (text) => `\t${text.replaceAll(' ', '\t')}\n\n`],
])('%s', (_, save) => {
  test.each([
    [
      'Grid Engine',
      'a 4 all.q@a UNDEFINED\nb.lan 2 all.q@b.lan <NULL>\nc 2 long.q@c 0,0:0,1',
      'a×4 b.lan×2 c×2',
    ],
    ['Torque', 'a np=4 gpus=2 bigmem rack1\nb np=2', 'a×4 b×2'],
    ['PBS', 'a\na\nb\na', 'a×3 b×1'],
    ["LSF's counts", 'a 4 b 2', 'a×4 b×2'],
    ["LSF's names", 'a a b', 'a×2 b×1'],
    ["LSF's products", '4*a:2*b\n3*c', 'a×4 b×2 c×3'],
    ['numbers', 'a 4\n10.0.0.2 2', 'a×4 10.0.0.2×2'],
    ['commas', 'a:2, b,b\nc slots=3,', 'a×2 b×2 c×3'],
    [
      'Slurm',
      'n[08-10,12]:2,r[1-2]-[0-1]\ng[1,3] slots=4',
      'n08×2 n09×2 n10×2 n12×2 r1-0×1 r1-1×1 r2-0×1 r2-1×1 g1×4 g3×4',
    ],
    ['Hydra', 'a:4 ifhn=10.0.0.1\nb:2 user=me\nc:3:ifhn=c-ib', 'a×4 me@b×2 c×3'],
    [
      'Open MPI',
      'a slots=2 max-slots=4\nb max_slots=3\nc cpu=2 username=me sockets=2 cores=4',
      'a×2 b×3 me@c×2',
    ],
  ])('the form of %s is read', (_, text, expected) => {
    expect(shown(read(save(text)))).toBe(expected);
  });
});

test('a field that would change the job is named once', () => {
  const error = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => error.mockRestore());
  expect(shown(read('a:2 binding=user:0,1\nb:2 binding=core'))).toBe('a×2 b×2');
  expect(error.mock.calls).toEqual([[expect.stringMatching(/"binding" is ignored/)]]);
});

test.each([
  ['b 2.5', '"2.5" is no number'],
  ['4', '"4" is no host name'],
  ['n[3-1]', '"3-1" is no range'],
  ['n[1-3', '"n[1-3" is no host name'],
  ['n[1-999][1-999]', '"n[1-999][1-999]" names over'],
  ['b slots=many', '"many" is no number'],
  ['b:-1', '"-1" is no number'],
  ['b slot=2', '"slot=2" is not understood'],
  ['b:2 slots=2', 'it gives the slots twice'],
  ['[fd00::1]:2', 'launchers take no IPv6 address'],
  ['-b', '"-b" is no host name'],
  ['slots=2', '"slots=2" is no host name'],
])('the line %j is named by its number', (line, problem) => {
  expect(() => read(`a\n\n${line}\n`)).toThrow(`hosts, line 3: ${problem}`);
});

test.each([
  [2, 'a×2'],
  [4, 'a×3 b×1'],
  [11, 'a×7 b×4'],
])('%i ranks fill the hosts in order', (size, expected) => {
  expect(
    shown(
      assignRanks(mergeHosts(parseHostList('a:2, b:2,a,')), size, {}).map((name) => ({ name })),
    ),
  ).toBe(expected);
});
