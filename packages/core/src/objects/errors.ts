/** What is sent of an error. It may be of any class, so it cannot arrive exactly as it is. */
import { ERROR_CLASSES } from './format.ts';

/** A class such as DOMException has these on its prototype, which is not sent. */
const INHERITED = ['name', 'message', 'stack', 'code'];

/** The name of the nearest built-in class of an error from any realm. Undefined for another value. */
export function errorClassOf(value: object): string | undefined {
  if (
    !(value instanceof Error) &&
    !process.getBuiltinModule('node:util').types.isNativeError(value)
  )
    return undefined;
  for (let link: object | null = value; link; link = Object.getPrototypeOf(link) as object | null) {
    const Class = Object.getOwnPropertyDescriptor(link, 'constructor')?.value as
      typeof Error | undefined;
    if (Class && ERROR_CLASSES.has(Class.name)) return Class.name;
  }
  return Error.name;
}

/** The properties that make a built-in error of that class like this one. Methods are left out. */
export function errorKeys(error: object, className: string): string[] {
  const properties = error as Record<string, unknown>;
  const usual: Record<string, unknown> = { name: className, message: '' };
  const inherited = INHERITED.filter(
    (key) => !Object.hasOwn(error, key) && properties[key] !== usual[key],
  );
  return [...Object.getOwnPropertyNames(error), ...inherited].filter(
    (key) => typeof properties[key] !== 'function',
  );
}
