/** Checks what a progress component returns, and puts it in the form that the engine takes. */
import { compileDecision } from './decision.ts';
import type { Decision } from './decision.ts';
import { describeValue } from './errors.ts';
import { ProgressVariable } from './plan/codes.ts';
import { choose, clamp, either, equal, less, multiply } from './plan/value.ts';
import type { Value } from './plan/value.ts';
import { SCHEDULING_POLICIES } from './progress.ts';
import type { Mechanism, ProgressState } from './progress.ts';

/** A mechanism with its decisions as tables. It keeps its other fields. */
export interface CompiledMechanism {
  readonly kind: Mechanism['kind'];
  readonly when: Float64Array;
  readonly delay: Float64Array;
  readonly delays: readonly number[];
}

type FullState = ProgressState & { readonly listedDelay: Value };

/** What a field must be, and a test of that. */
type Rule = readonly [string, (value: unknown) => boolean];

const LONGEST_DELAY = 1e12;

const isTime = (value: unknown): boolean => typeof value === 'number' && value >= 0;
const isIndex = (value: unknown): boolean => Number.isInteger(value) && isTime(value);
const optional = ([what, test]: Rule): Rule => [
  what,
  (value) => value === undefined || test(value),
];

const TIME: Rule = ['a number of microseconds from 0', isTime];
const INDEX: Rule = ['a whole number from 0', isIndex];
const OBJECT: Rule = ['an object', (value) => typeof value === 'object' && value !== null];
const WHEN = optional(['a function', (value) => typeof value === 'function']);
const DELAY: Rule = [
  `${TIME[0]}, or a function`,
  (value) => isTime(value) || typeof value === 'function',
];
const THREAD: Readonly<Record<string, Rule>> = {
  thread: OBJECT,
  'thread.scheduling': [
    `one of ${SCHEDULING_POLICIES.join(', ')}`,
    (value) => SCHEDULING_POLICIES.some((policy) => policy === value),
  ],
  'thread.processors': [
    'a list of processor numbers',
    (value) => Array.isArray(value) && value.every(isIndex),
  ],
  'thread.spin': TIME,
};

const FIELDS: Readonly<Record<Mechanism['kind'], Readonly<Record<string, Rule>>>> = {
  helper: { ...THREAD, when: WHEN, delay: DELAY, maxDelay: optional(TIME), linger: TIME },
  signal: {
    ...THREAD,
    when: WHEN,
    delay: DELAY,
    onCompletion: optional(['true or false', (value) => typeof value === 'boolean']),
    linger: TIME,
    slice: TIME,
  },
  alarm: {
    when: WHEN,
    delay: optional(DELAY),
    delays: optional([
      'a list of at least one number of microseconds from 0',
      (value) => Array.isArray(value) && value.length > 0 && value.every(isTime),
    ]),
    linger: TIME,
    slice: TIME,
  },
  neighbors: { threads: OBJECT, 'threads.index': INDEX, 'threads.count': INDEX, node: INDEX },
};

function checkFields(mechanism: Mechanism, onUnknown: (problem: string) => void): void {
  const kind = (mechanism as Partial<Mechanism> | null)?.kind;
  if (kind === undefined || !Object.hasOwn(FIELDS, kind))
    throw new Error(
      `kind must be one of ${Object.keys(FIELDS).join(', ')}, not ${describeValue(kind)}`,
    );
  for (const [path, [what, test]] of Object.entries(FIELDS[kind])) {
    const value = path
      .split('.')
      .reduce<unknown>((outer, key) => (outer as Record<string, unknown>)[key], mechanism);
    const given = Array.isArray(value)
      ? `[${value.slice(0, 4).map(describeValue).join(', ')}]`
      : describeValue(value);
    if (!test(value)) throw new Error(`${path} must be ${what}, not ${given}`);
  }
  if (
    mechanism.kind === 'alarm' &&
    (mechanism.delay === undefined) === (mechanism.delays === undefined)
  )
    throw new Error('an alarm needs either delay or delays');
  for (const key of Object.keys(mechanism))
    if (key !== 'kind' && !(key in FIELDS[kind]))
      onUnknown(`a mechanism "${kind}" has no field ${key}`);
}

function whole(microseconds: number): number {
  return Math.min(Math.round(microseconds), LONGEST_DELAY);
}

function delayOf(mechanism: Mechanism): Decision<FullState> {
  if (mechanism.kind === 'neighbors') return () => 0;
  const { delay } = mechanism;
  if (typeof delay === 'function') return delay;
  if (delay === undefined) return ({ listedDelay }) => listedDelay;
  const first = whole(delay);
  const last = mechanism.kind === 'helper' ? whole(mechanism.maxDelay ?? 0) : 0;
  if (last <= first) return () => first;
  return ({ misses, lastDelay, longestAway }) =>
    choose(
      either(equal(misses, 0), less(2 * first, longestAway)),
      first,
      clamp(multiply(lastDelay, 2), first, last),
    );
}

function compileMechanism(mechanism: Mechanism): CompiledMechanism {
  const delays = mechanism.kind === 'alarm' ? mechanism.delays : undefined;
  const own = (mechanism.kind === 'neighbors' ? undefined : mechanism.when) ?? (() => 1);
  const when: Decision<FullState> = !delays
    ? own
    : (state) => {
        const applies = own(state);
        return multiply(
          less(-1, state.listedDelay),
          typeof applies === 'boolean' ? Number(applies) : applies,
        );
      };
  return {
    ...mechanism,
    when: compileDecision('when', when, ProgressVariable),
    delay: compileDecision('delay', delayOf(mechanism), ProgressVariable),
    delays: delays?.map(whole) ?? [],
  };
}

/** Throws if a field is wrong, and names it. A field that means nothing goes to `onUnknown`. */
export function compileMechanisms(
  given: Mechanism | readonly Mechanism[] | undefined,
  onUnknown: (problem: string) => void,
): CompiledMechanism[] {
  const mechanisms = given ? [given].flat() : [];
  for (const mechanism of mechanisms) checkFields(mechanism, onUnknown);
  if (mechanisms.length > 1 && mechanisms.some(({ kind }) => kind === 'neighbors'))
    throw new Error('the kind neighbors cannot be combined with another mechanism');
  return mechanisms.map(compileMechanism);
}
