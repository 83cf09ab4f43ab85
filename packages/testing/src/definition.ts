/** What every checker asks of a component before it runs any. */
import { FREE, componentId, messageOf, parseParameter, suggest } from '@tsmpi/component';
import type { Component, Framework, Job, Link, ParameterValue } from '@tsmpi/component';
import { buildRegistry } from '@tsmpi/core/internal';
import { openComponent } from './open.ts';
import type { Params } from './open.ts';

/** A network with RDMA, whose registrations take time. */
export const RDMA_LINK: Link = {
  latency: 1.5,
  overhead: 0.4,
  sharesMemory: false,
  bandwidth: 5000,
  readBandwidth: 12_000,
  writeBandwidth: 12_000,
  transferLatency: 3,
  parallelTransfers: false,
  needsPeer: false,
  readsInOrder: true,
  writesInOrder: true,
  registration: { fixed: 40, perByte: 1e-4 },
  blockBytes: 2 ** 20,
};

/** That one, shared memory, and a network without RDMA hardware. */
export const LINKS: readonly Link[] = [
  RDMA_LINK,
  {
    ...RDMA_LINK,
    latency: 0.2,
    overhead: 0.1,
    sharesMemory: true,
    parallelTransfers: true,
    writesInOrder: false,
    registration: FREE,
  },
  { ...RDMA_LINK, latency: 20, needsPeer: true, readsInOrder: false, registration: FREE },
];

/** Runs a check, and puts the component's name before its error. */
export function checking<Result>(component: Component, check: () => Result): Result {
  try {
    return check();
  } catch (error) {
    throw new Error(`${componentId(component)} fails: ${messageOf(error)}`, { cause: error });
  }
}

/** Parses the parameters as `init` does, and the defaults too. */
function parseParams({ parameters }: Component, params: Params): Params {
  for (const key of Object.keys(params)) {
    if (!Object.hasOwn(parameters, key))
      throw new Error(`it has no parameter "${key}". ${suggest(key, Object.keys(parameters))}`);
  }
  const values = Object.entries(parameters).map(([key, parameter]): [string, ParameterValue] => {
    const parsed = parseParameter(parameter, params[key] ?? parameter.default);
    if ('value' in parsed) return [key, parsed.value];
    throw new Error(`the ${key in params ? 'parameter' : 'default of'} ${key} ${parsed.problem}`);
  });
  return Object.fromEntries(values);
}

/** Like `openComponent`, but it throws for whatever `init` would refuse in the definition or the parameters. */
export function openChecked<Module extends object>(
  component: Component<Framework, Module>,
  params: Params = {},
  job?: Job,
): Module {
  buildRegistry([component]);
  return openComponent(
    component,
    checking(component, () => parseParams(component, params)),
    job,
  );
}
