import type { CachePolicy } from '@tsmpi/component';
import { leavePinned } from './leave-pinned.ts';
import { none } from './none.ts';

export { pipeline } from './pipeline.ts';
export { leavePinned, none };

/** Every policy of this package. */
export const policies: readonly CachePolicy[] = [none, leavePinned];
