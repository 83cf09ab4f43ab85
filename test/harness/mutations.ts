/** Inputs for parsers: valid ones with a few changes, and arbitrary ones. */
import fc from 'fast-check';

/** `FUZZ_RUNS` makes each property a long run, and `TEST_SEED` varies it. */
const PARAMETERS = {
  numRuns: Number(process.env.FUZZ_RUNS ?? 200),
  seed: Number(process.env.TEST_SEED ?? 1),
};

interface FuzzOptions<Input> {
  /** Tried first. fast-check does not get them, since shrinking a long one fills the memory. */
  readonly examples?: readonly Input[];
}

export function fuzz<Input>(
  inputs: fc.Arbitrary<Input>,
  check: (input: Input) => void,
  { examples = [] }: FuzzOptions<Input> = {},
): void {
  for (const example of examples) check(example);
  fc.assert(
    fc.property(inputs, (input) => void check(input)),
    PARAMETERS,
  );
}

export async function fuzzAsync<Input>(
  inputs: fc.Arbitrary<Input>,
  check: (input: Input) => Promise<void>,
  { examples = [] }: FuzzOptions<Input> = {},
): Promise<void> {
  for (const example of examples) await check(example);
  await fc.assert(fc.asyncProperty(inputs, check), PARAMETERS);
}

/** Returns the parser's result, or undefined if it throws an error of this name that has a proper message. */
export function unlessRefused<Result>(name: string, parse: () => Result): Result | undefined {
  try {
    return parse();
  } catch (error) {
    const isClear =
      error instanceof Error &&
      [error.name, error.constructor.name].includes(name) &&
      !/call stack|Invalid \w+ length|Cannot read prop|Cannot convert|is not a function/.test(
        error.message,
      );
    if (isClear) return undefined;
    throw error;
  }
}

const INHERITED_NAMES = ['__proto__', 'constructor', 'toString', 'name', 'length'];
const AWKWARD_TEXTS = [
  ...' \t\n\r\0\u2028é-+.,:;=*#@/\\"\'()[]{}',
  ...['0', '1', '007', '99999', '999999', '9007199254740993', '9'.repeat(30), '1e9', '0x10'],
  ...INHERITED_NAMES,
];

/** One of `valid` with pieces removed, inserted or repeated, or any text. */
export function mutatedText(
  valid: readonly string[],
  tokens: readonly string[] = [],
): fc.Arbitrary<string> {
  const token = fc.constantFrom(...AWKWARD_TEXTS, ...tokens);
  const edit = fc.record({
    at: fc.nat(),
    length: fc.nat(8),
    times: fc.constantFrom(0, 0, 1, 1, 1, 2, 3, 12),
    inserted: fc.oneof(fc.constant(''), token),
  });
  const mutated = fc
    .tuple(fc.constantFrom(...valid), fc.array(edit, { maxLength: 3 }))
    .map(([original, edits]) =>
      edits.reduce((text, { at, length, times, inserted }) => {
        const start = at % (text.length + 1);
        const piece = text.slice(start, start + length).repeat(times);
        return text.slice(0, start) + inserted + piece + text.slice(start + length);
      }, original),
    );
  return fc.oneof(
    { arbitrary: mutated, weight: 6 },
    { arbitrary: fc.array(token).map((parts) => parts.join('')), weight: 1 },
    { arbitrary: fc.string({ unit: 'binary' }), weight: 1 },
  );
}

/** One of `valid` with bytes or words overwritten, and perhaps cut short, or any bytes. */
export function mutatedBytes(valid: fc.Arbitrary<Uint8Array>): fc.Arbitrary<Uint8Array> {
  const patch = fc.oneof(
    fc.nat(31).map((byte) => [byte]),
    fc.nat(255).map((byte) => [byte]),
    fc.constantFrom([255, 255, 255, 255], [255, 255, 255, 127], [0, 0, 0, 1], [0, 0, 0, 0]),
  );
  const mutated = fc
    .tuple(valid, fc.array(fc.tuple(fc.nat(), patch), { maxLength: 3 }), fc.option(fc.nat()))
    .map(([original, patches, cut]) => {
      const bytes = Uint8Array.from(original);
      for (const [at, values] of patches)
        values.forEach((value, index) => (bytes[(at % bytes.length) + index] = value));
      return cut === null || cut % 4 > 0 ? bytes : bytes.slice(0, (cut >> 2) % bytes.length);
    });
  return fc.oneof({ arbitrary: mutated, weight: 7 }, { arbitrary: fc.uint8Array(), weight: 1 });
}

/** `JSON.parse` reads it, but it is too deep for anything that recurses, such as `JSON.stringify`. */
export const DEEP_JSON = '['.repeat(20_000) + ']'.repeat(20_000);

/** The JSON of `valid`, with one of its values replaced or left out. */
export function mutatedJson(valid: unknown): fc.Arbitrary<string> {
  let values = 0;
  JSON.stringify(valid, (_, value: unknown) => (values++, value));
  const name = fc.constantFrom(...INHERITED_NAMES);
  const replacement = fc.oneof(
    fc.jsonValue({ maxDepth: 1 }),
    fc.anything({ key: name, values: [fc.constantFrom(0, null, 'x')], maxDepth: 3, maxKeys: 2 }),
    fc.constantFrom(undefined, -1, 0.5, 2 ** 53, '', '../x', [], {}),
  );
  return fc.tuple(fc.nat(values - 1), replacement).map(([target, other]) => {
    let index = 0;
    return JSON.stringify(valid, (_, value: unknown) => (index++ === target ? other : value)) ?? '';
  });
}

/** The JSON of `valid`, with a value replaced, with its text changed, or cut short. */
export function damagedJson(valid: unknown): fc.Arbitrary<string> {
  const text = JSON.stringify(valid);
  return fc.oneof(
    { arbitrary: mutatedJson(valid), weight: 5 },
    { arbitrary: mutatedText([text]), weight: 4 },
    { arbitrary: fc.nat(text.length - 1).map((length) => text.slice(0, length)), weight: 1 },
  );
}

/** The paths at which both have a value, but of different types. `null` passes for a number. */
export function changedTypes(valid: unknown, other: unknown, path: string = ''): string[] {
  const typeOf = (value: unknown) =>
    value === null ? 'number' : Array.isArray(value) ? 'array' : typeof value;
  if (valid === undefined || other === undefined) return [];
  if (typeOf(valid) !== typeOf(other)) return [path];
  if (typeof valid !== 'object' || valid === null) return [];
  return Object.entries(valid).flatMap(([key, value]) =>
    changedTypes(value, (other as Record<string, unknown>)[key], `${path}.${key}`),
  );
}
