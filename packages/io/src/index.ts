export { isaveCheckpoint, openCheckpoint, saveCheckpoint } from './checkpoints.ts';
export type { Checkpoint } from './checkpoints.ts';
export type { CheckpointContents, Table } from './checkpoint/contents.ts';
export { openFile } from './file.ts';
