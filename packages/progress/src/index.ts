import type { Progress } from '@tsmpi/component';
import { auto } from './auto.ts';
import { collaborative } from './collaborative.ts';
import { interrupt } from './interrupt.ts';
import { none } from './none.ts';
import { thread } from './thread.ts';
import { timer } from './timer.ts';

export { auto, collaborative, interrupt, none, thread, timer };

/**
 * All progress engines of this package. A stack uses the last one listed, unless a parameter names
 * another.
 */
export const engines: readonly Progress[] = [none, thread, interrupt, timer, collaborative, auto];
