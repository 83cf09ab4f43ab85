import assert from 'node:assert/strict';
import { SOLO_JOB, isUnavailable } from '@tsmpi/component';
import type { Component, Framework, Job, ParameterValue } from '@tsmpi/component';

/** A component's parameters, by its own keys. The rest have their defaults. */
export type Params = Readonly<Record<string, ParameterValue>>;

/** Opens a component outside any stack, and throws if it is unavailable. */
export function openComponent<Module extends object>(
  component: Component<Framework, Module>,
  params: Params = {},
  job: Job = SOLO_JOB,
): Module {
  const defaults = Object.entries(component.parameters).map(
    ([key, parameter]) => [key, parameter.default] as const,
  );
  const module = component.open({ ...Object.fromEntries(defaults), ...params }, job);
  if (isUnavailable(module)) assert.fail(`${component.name} is unavailable: ${module.unavailable}`);
  return module;
}
