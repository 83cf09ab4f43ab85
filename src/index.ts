export { runThreads } from '@tsmpi/cli/threads';
export type { ThreadsOptions } from '@tsmpi/cli/threads';
export * from '@tsmpi/defaults';
export * from '@tsmpi/halo';
