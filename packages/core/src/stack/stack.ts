import { COLLECTIVES, MpiError, isUnavailable, messageOf } from '@tsmpi/component';
import type {
  AlgorithmModule,
  Collective,
  Component,
  Job,
  ParameterSet,
  ParameterValues,
  ProtocolModule,
  TransportModule,
  Unavailable,
} from '@tsmpi/component';
import { pmlParameters } from '@tsmpi/pml';
import type { PmlParameters } from '@tsmpi/pml';
import { parameterName } from '../settings/settings.ts';
import type { Settings } from '../settings/settings.ts';
import { catalogue } from './catalogue.ts';
import { select } from './selection.ts';

/** The value of `coll_<collective>_algorithm` that leaves the choice to the costs. */
export const AUTOMATIC = 'auto';

/** A component, and what became of it. */
export type Entry = { readonly component: Component } & (
  | { readonly state: 'open'; readonly module: object }
  | { readonly state: 'unavailable'; readonly reason: string }
  | { readonly state: 'unselected' }
);

interface Modules {
  btl: TransportModule;
  rendezvous: ProtocolModule;
  coll: AlgorithmModule;
}

export interface Opened<Module> {
  readonly name: string;
  readonly module: Module;
}

/** What the names of a component's parameters start with. */
export function prefixOf({ framework, scope, name }: Component): string {
  return parameterName(framework, scope, name);
}

function open(component: Component, params: ParameterValues<ParameterSet>, job: Job): Entry {
  let result: object | Unavailable;
  try {
    result = component.open(params, job);
  } catch (error) {
    // A wrong plan is its author's mistake, which another component must not paper over.
    if (error instanceof MpiError && error.code === 'ERR_MPI_PLAN') throw error;
    result = { unavailable: messageOf(error) };
  }
  return isUnavailable(result)
    ? { component, state: 'unavailable', reason: result.unavailable }
    : { component, state: 'open', module: result };
}

/** One rank's components: selected, given their parameters, and opened. */
export class Stack {
  readonly entries: readonly Entry[];
  readonly pml: PmlParameters;
  /** For each collective, the name of the algorithm that a parameter asks for, or `AUTOMATIC`. */
  readonly preferred: Readonly<Record<Collective, string>>;

  constructor(listed: readonly unknown[], settings: Settings, job: Job) {
    const components = catalogue(listed);
    const all = [...components.values()];
    const selected = select(components, settings);
    const params = all.map((component) =>
      settings.readAll(prefixOf(component), component.parameters),
    );
    this.pml = settings.readAll('pml', pmlParameters);

    const preferred = COLLECTIVES.map((collective) => {
      const names = [...selected]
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

    this.entries = all.map((component, index) =>
      selected.has(component)
        ? open(component, params[index], job)
        : { component, state: 'unselected' },
    );
  }

  /** A framework's working modules, by name, so that all ranks have them in one order. */
  modules<Kind extends keyof Modules>(framework: Kind, scope?: string): Opened<Modules[Kind]>[] {
    return this.entries
      .flatMap((entry) =>
        entry.state === 'open' &&
        entry.component.framework === framework &&
        entry.component.scope === scope
          ? [{ name: entry.component.name, module: entry.module as Modules[Kind] }]
          : [],
      )
      .sort((one, other) => (one.name < other.name ? -1 : 1));
  }

  /** Why each of a framework's other components is not in use. */
  absences(framework: keyof Modules): string {
    return this.entries
      .filter(({ component, state }) => component.framework === framework && state !== 'open')
      .map((entry) =>
        entry.state === 'unavailable'
          ? `${entry.component.name} is unavailable: ${entry.reason}`
          : `${entry.component.name} is left out by the parameter ${framework}`,
      )
      .join('; ');
  }

  /** Throws unless the framework has a working module. */
  require(framework: keyof Modules): void {
    if (this.modules(framework).length > 0) return;
    const reasons = this.absences(framework) || 'the stack lists none';
    throw new MpiError('ERR_MPI_COMPONENT', `no ${framework} component can be used: ${reasons}.`);
  }
}
