export * from './deprecated.ts';
export type { ProgressStats, Stats, TransparentStats, WindowStats } from './stats.ts';
