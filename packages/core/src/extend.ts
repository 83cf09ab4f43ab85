/** For the packages that build on the core: default stacks, and libraries such as the halo's. */
export { attachWith } from './attach.ts';
export { isTypedArray } from './elements.ts';
export { initWith } from './init.ts';
export { processGrids } from './process-grid.ts';
