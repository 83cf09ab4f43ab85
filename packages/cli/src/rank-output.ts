/** How a rank's output is labelled, and the files that it can go to. */
import { mkdirSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '@tsmpi/component';
import type { StdioOptions } from './rank-options.ts';
import { UsageError } from './usage-error.ts';

function localTime(): string {
  const now = new Date();
  return new Date(now.getTime() - now.getTimezoneOffset() * 60_000)
    .toISOString()
    .replace('T', ' ')
    .slice(0, -1);
}

/** What a line that the rank writes now starts with. */
export function labelFor(rank: number, { tags, timestamps }: StdioOptions): string {
  return `${timestamps ? `[${localTime()}] ` : ''}${tags ? `[${rank}] ` : ''}`;
}

/** Puts the label before each line, except before a first one that `continues` earlier output. */
export function labelLines(bytes: Buffer, label: string, continues: boolean = false): Buffer {
  if (label === '') return bytes;
  const text = bytes.toString('latin1').replace(/\n(?!$)/g, `\n${label}`);
  return Buffer.from(continues ? text : label + text, 'latin1');
}

/** Creates one of a rank's output files, and returns its descriptor. */
export function openOutputFile(folder: string, rank: number, name: 'stdout' | 'stderr'): number {
  try {
    mkdirSync(join(folder, `rank.${rank}`), { recursive: true });
    return openSync(join(folder, `rank.${rank}`, name), 'w');
  } catch (error) {
    throw new UsageError(`--output-filename cannot be used: ${messageOf(error)}.`);
  }
}
