import {
  COLLECTIVES,
  MpiError,
  Repertoire,
  isUnavailable,
  messageOf,
  placementParameters,
} from '@tsmpi/component';
import type {
  AlgorithmModule,
  CachePolicyModule,
  Collective,
  Component,
  Job,
  OscModule,
  ParameterSet,
  ParameterValues,
  PlacementModule,
  PlacementWishes,
  ProgressModule,
  ProtocolModule,
  TransparentModule,
  TransportModule,
  TunerModule,
  Unavailable,
} from '@tsmpi/component';
import { SELF_LINK, parseRules, pmlParameters } from '@tsmpi/pml/internal';
import type { PmlParameters, Preferences } from '@tsmpi/pml/internal';
import { ioParameters } from '../../api/file.ts';
import type { IoParameters } from '../../api/file.ts';
import { AUTOMATIC } from '../../coll/components.ts';
import type { CollectiveComponents } from '../../coll/components.ts';
import { parameterName } from '../settings/settings.ts';
import type { Settings } from '../settings/settings.ts';
import { buildRegistry } from './registry.ts';
import { select } from './selection.ts';

/** A component, and whether it was opened. An open protocol with `reserve` is only a fallback. */
export type Entry = { readonly component: Component } & (
  | { readonly state: 'open'; readonly module: object; readonly reserve: boolean }
  | { readonly state: 'unavailable'; readonly reason: string }
  | { readonly state: 'unselected' }
);

interface Modules {
  btl: TransportModule;
  rendezvous: ProtocolModule;
  rcache: CachePolicyModule;
  coll: AlgorithmModule;
  progress: ProgressModule;
  placement: PlacementModule;
  transparent: TransparentModule;
  osc: OscModule;
}

export interface Opened<Module> {
  readonly name: string;
  readonly module: Module;
  readonly reserve: boolean;
}

/** The prefix of the names of a component's parameters. */
export function prefixOf({ framework, scope, name }: Component): string {
  return framework === 'transparent' ? framework : parameterName(framework, scope, name);
}

function open(
  component: Component,
  params: ParameterValues<ParameterSet>,
  job: Job,
  reserve: boolean,
): Entry {
  let result: object | Unavailable;
  try {
    result = component.open(params, job);
  } catch (error) {
    // An invalid plan is a bug in the component. Using another component instead would hide it.
    if (error instanceof MpiError && error.code === 'ERR_MPI_PLAN') throw error;
    result = { unavailable: messageOf(error) };
  }
  return isUnavailable(result)
    ? { component, state: 'unavailable', reason: result.unavailable }
    : { component, state: 'open', module: result, reserve };
}

/** One rank's components: selected, given their parameters, and opened. */
export class Stack {
  readonly entries: readonly Entry[];
  readonly pml: PmlParameters;
  readonly wishes: PlacementWishes;
  readonly io: IoParameters;
  /** The parameters that another thread needs in order to make the same choice of algorithms. */
  readonly algorithmParams: Readonly<Record<string, unknown>>;
  /** For each collective, the name of the algorithm that a parameter asks for, or `AUTOMATIC`. */
  readonly preferred: Readonly<Record<Collective, string>>;
  /** The name of the registration cache's policy. */
  readonly cachePolicy: string;
  readonly preferences: Preferences;

  /**
   * By framework and scope. Searching `entries` each time would be enough work to start V8's
   * optimizing compiler, which adds 3 MiB to an idle rank.
   */
  readonly #opened = new Map<string, Opened<unknown>[]>();

  constructor(listed: readonly unknown[], settings: Settings, job: Job) {
    const components = buildRegistry(listed);
    const all = [...components.values()];
    const selected = select(components, new Set(listed.flat()), settings);
    const params = all.map((component) =>
      settings.readAll(prefixOf(component), component.parameters),
    );
    this.pml = settings.readAll('pml', pmlParameters);
    this.wishes = settings.readAll('placement', placementParameters);
    this.io = settings.readAll('io', ioParameters);

    const preferred = COLLECTIVES.map((collective) => {
      const names = [...selected.keys()]
        .filter(({ scope }) => scope === collective)
        .map(({ name }) => name);
      const { value } = settings.read(parameterName('coll', collective, 'algorithm'), {
        type: 'string',
        default: AUTOMATIC,
        choices: [AUTOMATIC, ...names],
        help: `The algorithm for every ${collective} that it applies to.`,
      });
      return [collective, value];
    });
    this.preferred = Object.fromEntries(preferred) as Record<Collective, string>;
    settings.rejectUnknown();
    this.algorithmParams = Object.fromEntries(
      [...settings.known.values()]
        .filter(({ name, origin }) => /^(coll|transparent)(_|$)/.test(name) && origin !== 'default')
        .map(({ name, value }) => [name, value]),
    );

    this.entries = all.map((component, index) =>
      selected.has(component)
        ? open(component, params[index], job, selected.get(component) === 'fallbackOnly')
        : { component, state: 'unselected' },
    );
    for (const entry of this.entries) {
      if (entry.state !== 'open') continue;
      const { framework, scope, name } = entry.component;
      const key = `${framework}/${scope}`;
      const opened = { name, module: entry.module, reserve: entry.reserve };
      this.#opened.set(key, [...(this.#opened.get(key) ?? []), opened]);
    }

    const links = [SELF_LINK, ...this.modules('btl').map(({ module }) => module.link)];
    const costOf = ({ module }: Opened<CachePolicyModule>): number =>
      Math.max(...links.map((link) => module.cost(link)));
    const policy = this.modules('rcache')
      .sort((one, other) => costOf(one) - costOf(other))
      .at(0);
    const protocols = this.modules('rendezvous');
    const rules = parseRules(
      this.pml.protocols,
      protocols.map(({ name }) => name),
    );
    if (typeof rules === 'string')
      throw new MpiError('ERR_MPI_PARAM', `the parameter pml_protocols ${rules}`);
    this.cachePolicy = policy?.name ?? 'none';
    const keptBytes = Math.min(...links.map((link) => policy?.module.keptBytes(link) ?? 0));
    if (!(keptBytes >= 0))
      throw new MpiError(
        'ERR_MPI_COMPONENT',
        `keptBytes of rcache/${policy?.name} must give a number from 0, not ${keptBytes}.`,
      );
    this.preferences = { protocols, rules, keptBytes, cachePolicy: policy };
  }

  /** A framework's open modules, sorted by name so that all ranks have the same order. */
  modules<Kind extends keyof Modules>(framework: Kind, scope?: string): Opened<Modules[Kind]>[] {
    const opened = this.#opened.get(`${framework}/${scope}`) ?? [];
    return opened.toSorted((one, other) => (one.name < other.name ? -1 : 1)) as Opened<
      Modules[Kind]
    >[];
  }

  /** For a framework that uses a single component: the last one listed that could be opened. */
  last<Kind extends 'progress' | 'placement' | 'transparent'>(
    framework: Kind,
  ): Opened<Modules[Kind]> | undefined {
    return this.#last(framework) as Opened<Modules[Kind]> | undefined;
  }

  /** The tuner is the `coll` component that belongs to no particular collective. */
  get tuner(): Opened<TunerModule> | undefined {
    return this.#last('coll') as Opened<TunerModule> | undefined;
  }

  repertoire(): Repertoire {
    const algorithms = COLLECTIVES.flatMap((collective) =>
      this.modules('coll', collective).map(({ name, module }) => ({ collective, name, module })),
    );
    return new Repertoire(algorithms, this.preferred);
  }

  /** Says why each of a framework's unused components is not in use. */
  whyUnavailable(framework: keyof Modules): string {
    return this.entries
      .filter(({ component, state }) => component.framework === framework && state !== 'open')
      .map((entry) =>
        entry.state === 'unavailable'
          ? `${entry.component.name} is unavailable: ${entry.reason}`
          : `${entry.component.name} is left out by the parameter ${framework}`,
      )
      .join('; ');
  }

  /** Throws unless the framework has an open module that is not just a fallback. */
  require(framework: keyof Modules): void {
    if (this.modules(framework).some(({ reserve }) => !reserve)) return;
    const reasons = this.whyUnavailable(framework) || 'the stack lists none';
    throw new MpiError('ERR_MPI_COMPONENT', `no ${framework} component can be used: ${reasons}.`);
  }

  #last(framework: keyof Modules): Opened<object> | undefined {
    const name = this.entries.findLast(
      ({ component, state }) =>
        component.framework === framework && !component.scope && state === 'open',
    )?.component.name;
    return this.modules(framework).find((opened) => opened.name === name);
  }
}

export function collectiveComponents(stack: Stack): CollectiveComponents {
  return {
    repertoire: stack.repertoire(),
    preferred: stack.preferred,
    tuner: stack.tuner?.module,
    transparent: stack.last('transparent')?.module,
  };
}
