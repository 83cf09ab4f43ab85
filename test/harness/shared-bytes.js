import { readdirSync, readlinkSync, statSync } from 'node:fs';

/** The memory that this process's own memory files take. */
export function sharedBytes() {
  const files = readdirSync('/proc/self/fd').map((name) => `/proc/self/fd/${name}`);
  return files.reduce((total, file) => {
    try {
      return total + (readlinkSync(file).startsWith('/memfd:') ? 512 * statSync(file).blocks : 0);
    } catch {
      // It was the descriptor of the listing itself.
      return total;
    }
  }, 0);
}
