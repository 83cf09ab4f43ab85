import { readFileSync, readdirSync } from 'node:fs';

/** The live processes that have this in their environment, as all that a job starts do. */
export function processesWith(mark: string) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return /^\d+$/.test(pid) && readFileSync(`/proc/${pid}/environ`, 'latin1').includes(mark);
    } catch {
      return false;
    }
  });
}
