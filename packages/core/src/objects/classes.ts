/** The program's own classes whose instances can be sent. */
import { MpiError, describeValue, suggest } from '@tsmpi/component';

export interface ClassOptions<Instance, Encoded = unknown> {
  /** What the class is known by on every rank. The default is its own name. */
  readonly name?: string;
  /**
   * Turns an instance into a value that can be sent, and that does not refer back to the instance.
   */
  encode?(instance: Instance): Encoded;
  /** Makes an instance from the value that `encode` returned. */
  decode?(encoded: Encoded): Instance;
}

export interface RegisteredClass extends ClassOptions<object> {
  readonly name: string;
  readonly prototype: object;
}

interface Registry {
  readonly byName: Map<string, RegisteredClass>;
  readonly byPrototype: Map<object, RegisteredClass>;
}

/** Shared by every copy of this package in the thread. */
const REGISTRY = Symbol.for('tsmpi.classes');
const holder = globalThis as { [REGISTRY]?: Registry };

export function classWithPrototype(prototype: object): RegisteredClass | undefined {
  return holder[REGISTRY]?.byPrototype.get(prototype);
}

export function classNamed(name: string): RegisteredClass {
  const found = holder[REGISTRY]?.byName.get(name);
  if (found) return found;
  throw new MpiError(
    'ERR_MPI_TYPE',
    `a value has arrived with an instance of "${name}". Call registerClass for it on this rank too.`,
  );
}

function refuse(problem: string): never {
  throw new MpiError('ERR_MPI_ARG', `registerClass: ${problem}`);
}

/**
 * Lets `comm.objects` send the instances of exactly this class. Every rank or thread that sends or
 * receives one must call it.
 *
 * By default an instance travels as its own enumerable properties, and arrives without a call of
 * the constructor. So a class with `#private` fields needs `encode` and `decode`.
 */
export function registerClass<Instance extends object, Encoded = unknown>(
  Class: { readonly prototype: Instance; readonly name: string },
  options: ClassOptions<Instance, Encoded> = {},
): void {
  const prototype: unknown = (Class as Partial<typeof Class> | undefined)?.prototype;
  if (
    typeof Class !== 'function' ||
    typeof prototype !== 'object' ||
    prototype === null ||
    prototype === Object.prototype ||
    prototype === Array.prototype
  )
    refuse(`it takes a class of your own, not ${describeValue(Class)}.`);
  if (typeof options !== 'object' || options === null)
    refuse('options are named, as in { name, encode, decode }.');
  const known = ['name', 'encode', 'decode'];
  for (const key in options)
    if (!known.includes(key)) refuse(`there is no option "${key}". ${suggest(key, known)}`);
  const name = options.name ?? (Class as { name: string }).name;
  if (typeof name !== 'string' || name === '')
    refuse(`the name must be a string, not ${describeValue(name)}.`);
  const kinds = `${typeof options.encode} ${typeof options.decode}`;
  if (kinds !== 'function function' && kinds !== 'undefined undefined')
    refuse('pass functions for both encode and decode, or for neither.');
  const kind = Object.prototype.toString.call(prototype);
  if (
    !options.encode &&
    (prototype instanceof Array ||
      prototype instanceof Date ||
      /Map|Set/.test(kind) ||
      'BYTES_PER_ELEMENT' in prototype)
  )
    refuse(`${name} keeps its contents outside its properties, so it needs encode and decode.`);

  const { byName, byPrototype } = (holder[REGISTRY] ??= {
    byName: new Map(),
    byPrototype: new Map(),
  } as Registry);
  if ((byName.get(name)?.prototype ?? prototype) !== prototype)
    refuse(`another class has the name "${name}". Pass a name of its own.`);
  const registered = { ...(options as ClassOptions<object>), name, prototype };
  byName.set(name, registered);
  byPrototype.set(prototype, registered);
}
