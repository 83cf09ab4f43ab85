import { formatBytes } from '@tsmpi/component';
import { alignColumns } from '../table.ts';
import { LONG_WORK } from './overlap.ts';
import type { Overlap } from './overlap.ts';

export function describeOverlaps(overlaps: readonly Overlap[]): string {
  const percent = (share: number): string => `${Math.round(100 * share)}%`;
  const rows = overlaps.map((overlap) => [
    overlap.engine,
    formatBytes(overlap.bytes),
    overlap.first,
    overlap.microseconds.toFixed(0),
    ...[
      overlap.sleeping,
      overlap.senderComputing,
      overlap.receiverComputing,
      overlap.bothComputing,
    ].map(percent),
    overlap.sendMicroseconds.toFixed(0),
  ]);
  return [
    'overlap on 2 ranks: the share of one message that is hidden while…',
    ...alignColumns([
      ['', '', 'posts', 'alone,', 'both', 'the sender', 'the receiver', 'both', 'send*,'],
      ['engine', 'size', 'first', 'µs', 'sleep', 'computes', 'computes', 'compute', 'µs'],
      ...rows,
    ]),
    `* beside a receiver that computes ${LONG_WORK} times as long as the message takes alone`,
  ].join('\n');
}
