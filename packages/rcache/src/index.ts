import type { CachePolicy } from '@tsmpi/component';
import { leavePinned } from './leave-pinned.ts';
import { none } from './none.ts';
import { scanResistant } from './scan-resistant.ts';

export { pipeline } from './pipeline.ts';
export { leavePinned, none, scanResistant };

/** Every policy of this package. */
export const policies: readonly CachePolicy[] = [none, leavePinned, scanResistant];
