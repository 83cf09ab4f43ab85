/** The ways to run a stage. `auto` tries the first three, and keeps the fastest. */
export const MODES = [
  'plain',
  'overlapped',
  'halo-thread',
  'halo-thread-sequential',
  'auto',
] as const;
export type Mode = (typeof MODES)[number];

export type FixedMode = Exclude<Mode, 'auto'>;
