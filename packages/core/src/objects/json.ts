/**
 * Small values that JSON represents exactly are sent as JSON, which V8 reads and writes with no
 * warm-up.
 */
const MAX_VALUES = 48;
const MAX_CHARACTERS = 256;

/** Whether a value is small, and `JSON.parse` would give back an exact copy of it. */
export function suitsJson(root: unknown): boolean {
  const values = [root];
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    if (typeof value === 'number') {
      if (value - value !== 0 || Object.is(value, -0)) return false;
    } else if (typeof value === 'string') {
      if (value.length > MAX_CHARACTERS) return false;
    } else if (typeof value !== 'object') {
      if (typeof value !== 'boolean') return false;
    } else if (value !== null) {
      const prototype: unknown = Object.getPrototypeOf(value);
      const length = prototype === Array.prototype ? (value as unknown[]).length : -1;
      if (length > MAX_VALUES || (length < 0 && prototype !== Object.prototype)) return false;
      if (values.indexOf(value) < index || (value as { toJSON?: unknown }).toJSON) return false;

      // A hole in an array shows up either as an undefined value or as a missing key.
      const keys = Object.keys(value);
      const whole =
        length < 0 ? Object.getOwnPropertySymbols(value).length === 0 : keys.length === length;
      if (!whole || values.length + keys.length > MAX_VALUES) return false;
      for (let at = 0; at < keys.length; at++) {
        values.push((value as Record<string | number, unknown>)[length < 0 ? keys[at] : at]);
      }
    }
  }
  return true;
}
