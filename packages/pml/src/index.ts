export * from './deprecated.ts';
export type { ProgressStats, Stats, TransparentStats } from './stats.ts';
