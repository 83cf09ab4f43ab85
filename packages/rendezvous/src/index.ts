import type { Protocol } from '@tsmpi/component';
import { cooperative } from './cooperative.ts';
import { copy } from './copy.ts';
import { getCqe } from './get-cqe.ts';

export { cooperative, copy, getCqe };

/** Every protocol of this package. */
export const protocols: readonly Protocol[] = [copy, getCqe, cooperative];
