import { readFileSync, readdirSync } from 'node:fs';

/**
 * The live processes with this text in their environment. Every process that a job starts inherits
 * it.
 */
export function processesWith(mark: string) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return /^\d+$/.test(pid) && readFileSync(`/proc/${pid}/environ`, 'latin1').includes(mark);
    } catch {
      return false;
    }
  });
}
