import type { ParameterSet, ParameterValues } from './parameters.ts';
import { INTERFACE_VERSION } from './plan/codes.ts';

export { INTERFACE_VERSION };

/** The kinds of component. A stack is the set of components that a job uses. */
export const FRAMEWORKS = [
  'btl',
  'rendezvous',
  'rcache',
  'coll',
  'progress',
  'placement',
  'transparent',
  'osc',
] as const;
export type Framework = (typeof FRAMEWORKS)[number];

/** The ranks that are threads of one process. */
export interface Threads {
  /** Identifies this process within this job. No other process or job has the same name. */
  readonly process: string;
  /** This rank's index among the ranks of its process. */
  readonly index: number;
  /** How many ranks the process has. */
  readonly count: number;
}

/** The rank's CPU affinity at start-up, which reflects any binding that the launcher has made. */
export interface Processors {
  /** As in "0-3,8". */
  readonly allowed: string;
  /** This rank's index among the machine's ranks with the same affinity. */
  readonly rank: number;
  /** How many of the machine's ranks have that affinity, counting this one. */
  readonly size: number;
  /** The processor on which the rank started, or a free one if another rank started there too. */
  readonly home: number;
}

/**
 * How the job's ranks are spread over its hosts. A program finds it in `mpi.job`, and a component
 * gets it when it is opened.
 */
export interface Job {
  /** This rank's number in `world`. */
  readonly rank: number;
  /** The number of ranks in `world`. */
  readonly size: number;
  /**
   * The index of this rank's host. A container with its own network or PID namespace counts as a
   * host.
   */
  readonly host: number;
  /** How many hosts the job has. */
  readonly hosts: number;
  /** This rank's index among the ranks that share its machine's cores. */
  readonly localRank: number;
  /** How many ranks share this machine's cores. */
  readonly localSize: number;
  /** Whether the machine is oversubscribed: it has more ranks than cores. */
  readonly crowded: boolean;
  /** The processors that this rank may run on, and the ranks that share them. */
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

/** The fields that the definition of every kind of component has. */
export interface Description<Set extends ParameterSet = ParameterSet> {
  /** Lower case, with hyphens. It selects the component: `--mca rendezvous get-cqe`. */
  readonly name: string;
  /** One sentence for `tsmpi info`. */
  readonly summary: string;
  /** The settings that users can give with `--mca`, by key. The default is none. */
  readonly parameters?: Set;
  /** Components that this one depends on. They are added to every stack that has it. */
  readonly requires?: readonly Component[];
}

/** Something that can be loaded into a stack: a plain value with no state of its own. */
export interface Component<
  Kind extends Framework = Framework,
  Module extends object = object,
> extends Required<Description> {
  /** The kind of component, such as `btl` or `coll`. */
  readonly framework: Kind;
  /**
   * Distinguishes components with the same name and framework. An algorithm's scope is its
   * collective.
   */
  readonly scope?: string;
  /**
   * The version of the component interface that it was defined with. A stack refuses any but its
   * own.
   */
  readonly interfaceVersion: number;
  /**
   * Returns a module, which is one working instance, or the reason why the component is
   * unavailable.
   */
  open(params: ParameterValues<ParameterSet>, job: Job): Module | Unavailable;
}

/**
 * Makes a component of any framework. Most authors want `defineProtocol`, `defineAlgorithm` or the
 * like.
 */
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

/** A component's name in messages: `btl/shm`, or `coll/allgather/ring`. */
export function componentId(component: Pick<Component, 'framework' | 'scope' | 'name'>): string {
  const { framework, scope, name } = component;
  return scope ? `${framework}/${scope}/${name}` : `${framework}/${name}`;
}

export function isComponent(value: unknown): value is Component {
  const candidate = value as Partial<Component> | null | undefined;
  return (
    typeof candidate?.framework === 'string' &&
    typeof candidate.name === 'string' &&
    typeof candidate.open === 'function'
  );
}
