import type { Component } from '@tsmpi/component';
import { schedules } from './schedules.ts';
import { tuner } from './tuner/index.ts';

export { schedules, tuner };

/** All of this package: several algorithms for each collective, and the tuner that tries them. */
export const algorithms: readonly Component[] = [...schedules, tuner];
