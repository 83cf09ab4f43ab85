export { shm } from './shm.ts';
export { threads } from './threads.ts';
