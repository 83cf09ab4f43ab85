import { WILDCARD } from '@tsmpi/pml/internal';

/** As a source: a message from any rank. */
export const ANY_SOURCE: number = WILDCARD;

/** As a receive's tag: a message with any tag. */
export const ANY_TAG: number = WILDCARD;

/** As a source or a destination: no rank. The operation completes at once and moves nothing. */
export const PROC_NULL: number = -2;

/** The largest tag, 2³¹ − 1. */
export const MAX_TAG: number = 2 ** 31 - 1;
