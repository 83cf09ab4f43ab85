/** What `@tsmpi/halo` needs. It may change in any release. */
export { loadField, saveField } from './grids.ts';
