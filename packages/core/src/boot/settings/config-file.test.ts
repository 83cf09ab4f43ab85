import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readConfigFile } from './config-file.ts';

const TEXT = '{\r\n  "params": { "btl": "shm" }\r\n}\r\n';

function read(content) {
  const folder = mkdtempSync(join(tmpdir(), 'tsmpi-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'tsmpi.config.json'), content);
  return readConfigFile(join(folder, 'tsmpi.config.json'));
}

test.each([
  ['UTF-8 with a mark', `\uFEFF${TEXT}`],
  ['UTF-16LE with a mark', Buffer.from(`\uFEFF${TEXT}`, 'utf16le')],
  ['UTF-16BE with a mark', Buffer.from(`\uFEFF${TEXT}`, 'utf16le').swap16()],
  ['UTF-16LE', Buffer.from(TEXT, 'utf16le')],
  ['parameters at the top level', '{ "$schema": "x", "btl": "shm" }'],
])('%s is read', (_, content) => {
  expect(read(content)).toEqual({ params: { btl: 'shm' }, components: [] });
});

test.each([
  ['{\n  "btl": "shm",\n}', /tsmpi.config.json cannot be read: .* line 3/],
  ['{\n  "on": true,\n  "btl": shm\n}', /Unexpected token 's' at line 3, column 10\.$/],
  ['// Mine\n{}', /Unexpected token '\/' at line 1, column 1\.$/],
  ['{ "btl": "shm"', /at line 1, column 15\.$/],
  ['[]', /must be an object/],
  ['{ "params": 3 }', /"params" in .* must be an object/],
  ['{ "parameters": {} }', /unknown key "parameters"\. Did you mean "params"\?/],
  ['{ "params": {}, "component": [] }', /unknown key "component"\. Did you mean "components"\?/],
  ['{ "components": "mine" }', /"components" in .* must be a list .* not "mine"/],
  ['{ "components": [3] }', /"components" in .* must be a list .* not \[3\]/],
])('%j is refused with its place', (content, message) => {
  expect(() => read(content)).toThrow(message);
});
