import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { cpuQuota } from './locality.ts';

test.each([
  ['0::/a/b', { 'a/cpu.max': '250000 100000', 'a/b/cpu.max': 'max 100000' }, 3],
  ['0::/', { 'cpu.max': '50000 100000' }, 1],
  ['0::/a', { 'a/cpu.max': 'max 100000' }, Infinity],
  [
    '5:cpuset:/x\n4:cpu,cpuacct:/a',
    { 'cpu/a/cpu.cfs_quota_us': '200000', 'cpu/a/cpu.cfs_period_us': '100000' },
    2,
  ],
  ['', {}, Infinity],
])('the quota of %j is the least on its path', (membership, files, cores) => {
  const root = mkdtempSync(join(tmpdir(), 'tsmpi-test-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), `${content}\n`);
  }
  expect(cpuQuota(membership, root)).toBe(cores);
});
