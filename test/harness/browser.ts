import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';

export const BROWSER = process.env.PATH.split(delimiter)
  .map((folder) => join(folder, 'chromium'))
  .find((path) => existsSync(path));

/** A page without a network, which lasts for the current test. */
export async function newPage() {
  const browser = await chromium.launch({ executablePath: BROWSER, args: ['--disable-quic'] });
  onTestFinished(() => browser.close());
  return browser.newPage({ offline: true });
}
