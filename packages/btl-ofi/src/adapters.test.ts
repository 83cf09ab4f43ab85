import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { providersForAdapters } from './adapters.ts';

test.each([
  [['class/infiniband/mlx5_0', 'class/cxi', 'bus/pci/drivers/efa/module'], []],
  [['class/cxi/cxi0'], ['cxi']],
  [['bus/pci/drivers/efa/0000:00:06.0'], ['efa']],
  [['class/infiniband/hfi1_0'], ['opx', 'psm2']],
])('a sysfs with %j gives %j', (folders, providers) => {
  const sys = mkdtempSync(join(tmpdir(), 'tsmpi-sys-'));
  onTestFinished(() => rmSync(sys, { recursive: true }));
  for (const folder of folders) mkdirSync(join(sys, folder), { recursive: true });
  expect(providersForAdapters(sys)).toEqual(providers);
});
