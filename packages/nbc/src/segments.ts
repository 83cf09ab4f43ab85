import { add, clamp, divide } from '@tsmpi/component';
import type { NumericParameter, Value } from '@tsmpi/component';

/** More segments than this gain nothing, and make a plan long. */
const MAX_SEGMENTS = 256;

export function segmentSize(bytes: number): NumericParameter {
  return {
    type: 'bytes',
    default: bytes,
    min: 1,
    help: 'Long data goes in parts of about this size, so that one moves while the next is prepared.',
  };
}

/** Into how many segments to cut `bytes`. An empty range is one too, so that a wrong length is noticed. */
export function segmentsFor(bytes: Value, segmentBytes: number): Value {
  const unit = Math.min(segmentBytes, Number.MAX_SAFE_INTEGER);
  return clamp(add(divide(add(bytes, -1), unit), 1), 1, MAX_SEGMENTS);
}

/** The same for a cost function, in which `bytes` may be an average. */
export function countSegments(bytes: number, segmentBytes: number): number {
  return Math.min(Math.max(Math.ceil(bytes / segmentBytes), 1), MAX_SEGMENTS);
}
