import type { Link } from '@tsmpi/component';

/** The time of one message of `bytes`. */
export function messageTime(bytes: number, link: Link): number {
  return link.latency + bytes / link.bandwidth;
}

/** Of one core, on arrays beyond its cache, in bytes per microsecond. */
const REDUCE_BANDWIDTH = 8000;

export function reduceTime(bytes: number): number {
  return bytes / REDUCE_BANDWIDTH;
}

/** ⌈log₂ size⌉: the rounds in which something that doubles reaches every rank. */
export function doublings(size: number): number {
  return Math.ceil(Math.log2(size));
}
