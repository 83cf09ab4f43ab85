import { Collectives } from '../coll/collectives.ts';
import { Communicator } from '../api/communicator.ts';
import { PointToPoint } from '../p2p/point-to-point.ts';
import { Objects } from '../objects/objects.ts';
import { PersistentCollectives } from '../coll/persistent-collectives.ts';
import { PersistentRequest } from '../request/persistent.ts';
import { Request } from '../request/request.ts';
import type { Runtime } from '../engine/rank-engine.ts';

/** Hears of the calls that the program makes, and not of those that they make in turn. */
export interface CallObserver {
  began(call: string): void;
  ended(): void;
  /** The rank is about to sleep in a call, or in its event loop. */
  rests?(): void;
}

type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Methods that only the library calls. */
const INNER = ['constructor', 'isRoot', 'encode'];

/** Wraps this thread's methods, so that a program which is not observed has no check for it. */
export function observeCalls(runtime: Runtime, observers: readonly CallObserver[]): void {
  const { engine } = runtime;

  function observe<Result>(call: string, body: () => Result): Result {
    runtime.observe = undefined;
    for (const observer of observers) observer.began(call);
    try {
      return body();
    } finally {
      runtime.observe = observe;
      for (const observer of observers) observer.ended();
    }
  }
  runtime.observe = observe;

  /** `nameOf` gives nothing for a call that is not worth showing. */
  function wrap(owner: object, key: string, nameOf: (self: unknown) => string | undefined): void {
    const methods = owner as Record<string, Method>;
    const method = methods[key];
    // Stack traces show it by its key.
    methods[key] = {
      [key](this: unknown, ...args: unknown[]): unknown {
        const name = runtime.observe && nameOf(this);
        const body = (): unknown => method.apply(this, args);
        return name === undefined ? body() : observe(name, body);
      },
    }[key];
  }

  for (const type of [PointToPoint, Collectives, PersistentCollectives, Communicator, Objects]) {
    for (const key of Object.getOwnPropertyNames(type.prototype)) {
      const name = type === Objects ? `objects.${key}` : key;
      if (!INNER.includes(key)) wrap(type.prototype, key, () => name);
    }
  }
  wrap(PersistentRequest.prototype, 'start', () => 'start');
  for (const key of ['wait', 'test', 'cancel'])
    wrap(Request.prototype, key, (self) => ((self as Request<unknown>).pending ? key : undefined));
  wrap(engine, 'finalize', () => 'finalize');
  wrap(engine.native, 'driveAndArm', () => 'await');

  const andRest = (earlier: (() => void) | undefined) => (): void => {
    for (const observer of observers) observer.rests?.();
    earlier?.();
  };
  engine.onNap = andRest(engine.onNap);
  engine.reactor.onSleep = andRest(engine.reactor.onSleep);
}
