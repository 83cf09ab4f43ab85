export * from './deprecated.ts';
export type { ProgressStats, Stats } from './stats.ts';
