import type { InspectOptions, inspect } from 'node:util';

/** Makes `console.log` show these fields of a class's instances, and not the engine behind them. */
export function inspectAs<Instance>(
  Class: { readonly prototype: Instance },
  name: string,
  fields: (instance: Instance) => object,
): void {
  Object.defineProperty(Class.prototype, Symbol.for('nodejs.util.inspect.custom'), {
    configurable: true,
    value(this: Instance, depth: number, options: InspectOptions, show: typeof inspect): string {
      return depth < 0 ? `[${name}]` : `${name} ${show(fields(this), { ...options, depth })}`;
    },
  });
}
