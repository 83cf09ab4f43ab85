import {
  FRAMEWORKS,
  INTERFACE_VERSION,
  MpiError,
  componentId,
  describeValue,
  isComponent,
  suggest,
} from '@tsmpi/component';
import type { Component } from '@tsmpi/component';

function refuse(problem: string): never {
  throw new MpiError('ERR_MPI_COMPONENT', problem);
}

function check(value: unknown): Component {
  if (!isComponent(value)) {
    refuse(
      `${describeValue(value)} is not a component. ` +
        'Make one with defineProtocol, defineAlgorithm or defineTransport.',
    );
  }
  const id = componentId(value);
  if (value.interfaceVersion !== INTERFACE_VERSION) {
    refuse(
      `${id} was written for version ${value.interfaceVersion} of the component interface, ` +
        `and this tsmpi has version ${INTERFACE_VERSION}. Update the older of the two.`,
    );
  }
  if (!FRAMEWORKS.includes(value.framework)) {
    refuse(`${id} names no known framework. ${suggest(value.framework, FRAMEWORKS)}`);
  }
  if (!/^\w[\w.-]*$/.test(value.name)) {
    refuse(`the name of ${id} may hold only letters, digits, dots, hyphens and underscores.`);
  }
  return value;
}

/**
 * The listed components and all that they require, by id. A listed component replaces an earlier
 * one with the same id, which is how an application swaps one. A required component replaces
 * nothing.
 */
export function buildRegistry(listed: readonly unknown[]): Map<string, Component> {
  const components = new Map<string, Component>();
  for (const component of listed.flat().map(check)) {
    // The replacement also moves to the end, because the last progress engine listed is the one
    // used.
    components.delete(componentId(component));
    components.set(componentId(component), component);
  }
  for (const { requires } of components.values()) {
    for (const required of requires.map(check)) {
      if (!components.has(componentId(required))) components.set(componentId(required), required);
    }
  }
  return components;
}
