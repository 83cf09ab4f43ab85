import type { ParameterSet, ParameterValues } from './parameters.ts';
import { INTERFACE_VERSION } from './plan/codes.ts';

export { INTERFACE_VERSION };

/** The places in a stack that a component can fill. */
export const FRAMEWORKS = [
  'btl',
  'rendezvous',
  'rcache',
  'coll',
  'progress',
  'placement',
  'transparent',
] as const;
export type Framework = (typeof FRAMEWORKS)[number];

/** The ranks that are threads of one process. */
export interface Threads {
  /** A name that no other process, and no other job in this one, has. */
  readonly process: string;
  readonly index: number;
  readonly count: number;
}

/** The processors that a rank may use as it starts. A launcher's binding shows here. */
export interface Processors {
  /** As in "0-3,8". */
  readonly allowed: string;
  /** This rank's place among those of its machine that have the same ones, and how many do. */
  readonly rank: number;
  readonly size: number;
  /** Where the scheduler started it, or a free one if another rank was there too. */
  readonly home: number;
}

/** What a component is told about the job when it is opened. */
export interface Job {
  readonly rank: number;
  readonly size: number;
  /** The number of this rank's host. A container with its own network or processes is one too. */
  readonly host: number;
  readonly hosts: number;
  /** This rank's place among those that share its machine's cores, and how many do. */
  readonly localRank: number;
  readonly localSize: number;
  /** Whether those are more than the cores. */
  readonly crowded: boolean;
  readonly processors: Processors;
  /** Present on every rank of a job whose ranks are threads. */
  readonly threads?: Threads;
}

/** A job of one rank. */
export const SOLO_JOB: Job = {
  rank: 0,
  size: 1,
  host: 0,
  hosts: 1,
  localRank: 0,
  localSize: 1,
  crowded: false,
  processors: { allowed: '0', rank: 0, size: 1, home: 0 },
};

/** Why something cannot be used here, as a clause such as "libibverbs is not installed". */
export interface Unavailable {
  readonly unavailable: string;
}

export function isUnavailable(result: object): result is Unavailable {
  return 'unavailable' in result;
}

/** What an author says about any component. */
export interface Description<Set extends ParameterSet = ParameterSet> {
  /** Lower case, with hyphens. It selects the component: `--mca rendezvous get-cqe`. */
  readonly name: string;
  /** One sentence for `tsmpi info`. */
  readonly summary: string;
  readonly parameters?: Set;
  /** Components that it brings into every stack that uses it. */
  readonly requires?: readonly Component[];
}

/** Something that can be loaded into a stack: a plain value with no state of its own. */
export interface Component<
  Kind extends Framework = Framework,
  Module extends object = object,
> extends Required<Description> {
  readonly framework: Kind;
  /**
   * Tells apart components of one name in one framework, as the collective of an algorithm does.
   */
  readonly scope?: string;
  readonly interfaceVersion: number;
  /** Returns one working instance, or the reason why there can be none here. */
  open(params: ParameterValues<ParameterSet>, job: Job): Module | Unavailable;
}

/** Makes a component of any framework. Most authors want `defineProtocol` or one of its kin. */
export function defineComponent<
  Kind extends Framework,
  Module extends object,
  Set extends ParameterSet,
>(
  framework: Kind,
  description: Description<Set> & { readonly scope?: string },
  open: (params: ParameterValues<Set>, job: Job) => Module | Unavailable,
): Component<Kind, Module> {
  const { name, summary, scope, parameters = {}, requires = [] } = description;
  return Object.freeze({
    framework,
    scope,
    name,
    summary,
    interfaceVersion: INTERFACE_VERSION,
    parameters,
    requires,
    open,
  });
}

/** What messages call a component: `btl/shm`, or `coll/allgather/ring`. */
export function componentId(component: Pick<Component, 'framework' | 'scope' | 'name'>): string {
  return [component.framework, component.scope, component.name].filter(Boolean).join('/');
}

export function isComponent(value: unknown): value is Component {
  const candidate = value as Partial<Component> | null | undefined;
  return (
    typeof candidate?.framework === 'string' &&
    typeof candidate.name === 'string' &&
    typeof candidate.open === 'function'
  );
}
