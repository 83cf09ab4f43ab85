import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parseHostList, place, readHostFile } from './hosts.ts';

function read(content) {
  const folder = mkdtempSync(join(tmpdir(), 'tsmpi-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'hosts'), content);
  return readHostFile(join(folder, 'hosts'));
}

function shown(hosts) {
  return hosts.map(({ name, slots }) => `${name}×${slots}`).join(' ');
}

const FILE =
  '# the rack\r\n\r\na slots=4 max_slots=8\r\n  b:2  # new\r\nc\r\nc\r\nd\tslots = 3\r\nme@e.example:0';

test.each([
  ['CRLF', FILE],
  ['a byte-order mark', `\uFEFF${FILE}`],
  ['UTF-16', Buffer.from(`\uFEFF${FILE}`, 'utf16le')],
  ['CR', FILE.replaceAll('\n', '')],
])('a host file with %s is read as written', (_, content) => {
  expect(shown(place(read(content)))).toBe('a×4 b×2 c×2 d×3');
});

test.each([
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
  expect(shown(place(parseHostList('a:2, b:2,a,'), size))).toBe(expected);
});
