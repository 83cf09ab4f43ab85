import type { Osc } from '@tsmpi/component';
import { pt2pt } from './pt2pt.ts';
import { rdma } from './rdma.ts';
import { sm } from './sm/sm.ts';

export { pt2pt, rdma, sm };

/** All components of this package. */
export const oscComponents: readonly Osc[] = [sm, rdma, pt2pt];
