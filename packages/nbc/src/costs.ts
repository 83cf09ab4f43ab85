import type { Link } from '@tsmpi/component';

/** The time of one message of `bytes`. */
export function messageTime(bytes: number, link: Link): number {
  return link.latency + bytes / link.bandwidth;
}

/** ⌈log₂ size⌉: the rounds in which something that doubles reaches every rank. */
export function doublings(size: number): number {
  return Math.ceil(Math.log2(size));
}
