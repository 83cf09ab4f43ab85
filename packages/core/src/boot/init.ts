import { MpiError, componentId, describeValue, isComponent, suggest } from '@tsmpi/component';
import type { Component, ParameterValue } from '@tsmpi/component';
import { discoverLauncher } from './launch/discover.ts';
import { processState } from './process-state.ts';
import { addedComponents } from './launch/rank-process.ts';
import type { OpenFile } from '../api/communicator.ts';
import type { Mpi } from '../api/mpi.ts';
import { isRecord } from './settings/config-file.ts';
import { configuredComponents } from './settings/configured-components.ts';
import { start } from './start.ts';

export interface InitOptions {
  /** Parameters by name. `--mca` flags and `TSMPI_MCA_` variables override them. */
  readonly params?: Readonly<Record<string, ParameterValue | readonly string[] | undefined>>;
  /** Components to add to the stack. Each replaces any earlier one with the same name. */
  readonly components?: readonly Component[];
}

function refuse(problem: string): never {
  throw new MpiError('ERR_MPI_ARG', `init: ${problem}`);
}

function check(options: InitOptions): Required<InitOptions> {
  if (!isRecord(options)) refuse(`it takes { params, components }, not ${describeValue(options)}.`);
  const { params = {}, components = [], ...rest }: InitOptions = options;
  for (const name in rest)
    refuse(`there is no option "${name}". ${suggest(name, ['params', 'components'])}`);
  if (!isRecord(params)) refuse(`params must be an object, not ${describeValue(params)}.`);
  if (!Array.isArray(components))
    refuse(`components must be an array, not ${describeValue(components)}.`);
  return { params, components };
}

/** A text that is equal for equivalent options. */
function fingerprint({ params, components }: Required<InitOptions>): string {
  const settings = Object.entries(params).map(([name, value]) => `${name}=${String(value)}`);
  const ids = components
    .flat()
    .map((component) => (isComponent(component) ? componentId(component) : '?'));
  return [...settings, ...ids].sort().join(', ');
}

/** Makes an `init` whose stack starts with these components, and whose `comm.open` is `openFile`. */
export function initWith(
  defaults: readonly Component[],
  openFile?: OpenFile,
): (options?: InitOptions) => Mpi {
  return function init(options: InitOptions = {}): Mpi {
    const given = check(options);
    const asked = fingerprint(given);
    const state = processState();
    state.launcher ??= discoverLauncher();
    state.started ??= {
      mpi: start(
        state.launcher,
        () => [...defaults, ...configuredComponents(), ...given.components, ...addedComponents()],
        given.params,
        openFile,
      ),
      options: asked,
    };
    if (asked === '' || asked === state.started.options) return state.started.mpi as Mpi;
    throw new MpiError(
      'ERR_MPI_INIT',
      `init on rank ${state.launcher.rank}: it was first called with ${state.started.options || 'no options'}, ` +
        `and cannot change to ${asked}. Call init() without options to get the same instance.`,
    );
  };
}

/**
 * Joins the job with a stack of only the listed components. Later calls return the same instance.
 */
export const init: (options?: InitOptions) => Mpi = initWith([]);
