/** Divides a rank's memory for unexpected messages among its senders. */

/** The memory is divided into at least this many shares, and a sender gets one. */
const MIN_SHARES = 4;
/** Where shares would be smaller, part of the memory is a reserve for the busiest senders. */
const AMPLE_BYTES = 1024 * 1024;
const RESERVED_PART = 1 / 4;
/** So many senders can have their largest windows at one time. */
const BUSY_SENDERS = 8;

/** The sizes of a credit window. See `Route` in the engine. */
export interface CreditTerms {
  readonly creditBytes: number;
  readonly maxCreditBytes: number;
  readonly reserveCreditBytes: number;
}

function fixed(creditBytes: number): CreditTerms {
  return { creditBytes, maxCreditBytes: creditBytes, reserveCreditBytes: 0 };
}

export const UNLIMITED_CREDIT: CreditTerms = fixed(Number.MAX_SAFE_INTEGER);

export function creditTerms(limitBytes: number, senders: number): CreditTerms {
  const share = Math.floor(limitBytes / Math.max(senders, MIN_SHARES));
  if (senders <= BUSY_SENDERS || share >= AMPLE_BYTES) return fixed(share);
  const reserveCreditBytes = Math.floor(limitBytes * RESERVED_PART);
  const creditBytes = Math.floor((limitBytes - reserveCreditBytes) / senders);
  const maxCreditBytes = creditBytes + Math.floor(reserveCreditBytes / BUSY_SENDERS);
  return { creditBytes, maxCreditBytes, reserveCreditBytes };
}
