import type { NumericParameter } from '@tsmpi/component';

/** More than this gain nothing, and make a plan long. */
const MOST_SEGMENTS = 256;

export function segmentSize(bytes: number): NumericParameter {
  return {
    type: 'bytes',
    default: bytes,
    min: 1,
    help: 'Long data goes in parts of about this size, so that one moves while the next is prepared.',
  };
}

/** Into how many parts to cut `bytes`. Nothing is one part too, so that a wrong length is noticed. */
export function countSegments(bytes: number, segmentBytes: number): number {
  return Math.min(Math.max(Math.ceil(bytes / segmentBytes), 1), MOST_SEGMENTS);
}
