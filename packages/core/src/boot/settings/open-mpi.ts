/** What job scripts for Open MPI set by habit. These names apply only where the stack has none like them. */

/** Parameters for parts of Open MPI that have no counterpart here. They are accepted and ignored. */
const IGNORED_PARAMETER =
  /^(pml|mtl|io|plm|oob|ras|routed|btl_base_\w+|coll_(hcoll|ucc)_enable|(btl_(vader|sm|openib|ofi|uct)|pml_(ob1|ucx)|coll_tuned|mtl|osc_(ucx|rdma|pt2pt)|mpi|opal|orte|prte|plm|oob|ras|rmaps_base|odls|pmix)_\w+)$/;

const COUNTERPARTS: Readonly<Record<string, string | undefined>> = {
  'btl/vader': 'shm',
  'btl/sm': 'shm',
  'btl/openib': 'verbs',
};
/** Components that are not here, and so may be left out. */
const ABSENT = /^(btl\/(uct|ofi|usnic|smcuda)|coll\/(hcoll|ucc|han|tuned|ml|fca))$/;

export function isOpenMpiParameter(name: string): boolean {
  return IGNORED_PARAMETER.test(name);
}

/** Whether a framework's list is read as if it did not have this name. */
export function isIgnoredComponent(framework: string, name: string): boolean {
  return framework === 'osc' && /^(sm|rdma|pt2pt|ucx|portals4|ubcl|monitoring)$/.test(name);
}

/** The names that stand for one of Open MPI's in a framework's list. Any other name stays. */
export function counterpartsOf(framework: string, name: string, excludes: boolean): string[] {
  const id = `${framework}/${name}`;
  // A rank can always reach itself.
  if (id === 'btl/self' || (excludes && ABSENT.test(id))) return [];
  return [COUNTERPARTS[id] ?? name];
}
