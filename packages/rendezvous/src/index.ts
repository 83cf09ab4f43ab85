import type { Protocol } from '@tsmpi/component';
import { cooperative } from './cooperative.ts';
import { copy } from './copy.ts';
import { getCqe } from './get-cqe.ts';
import { get } from './get.ts';
import { putNr } from './put-nr.ts';
import { put } from './put.ts';
import { write } from './write.ts';

export { cooperative, copy, get, getCqe, put, putNr, write };

/** Every protocol of this package. */
export const protocols: readonly Protocol[] = [copy, write, getCqe, get, putNr, put, cooperative];
