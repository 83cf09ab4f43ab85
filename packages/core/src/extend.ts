/** For packages that build on the core: default stacks, and libraries such as `@tsmpi/halo`. */
export { attachWith } from './boot/attach.ts';
export { isTypedArray } from './base/typed-arrays.ts';
export { initWith } from './boot/init.ts';
export { processGrids } from './comm/process-grid.ts';
