import { readFileSync } from 'node:fs';
import { MpiError, decodeText, describeValue, messageOf } from '@tsmpi/component';

export const CONFIG_FILE = 'tsmpi.config.json';

export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** Whether the text is valid JSON, or the start of some. */
function isUnfinished(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch (error) {
    return new RegExp(`end of JSON|position ${text.length}\\b`).test(messageOf(error));
  }
}

/**
 * Adds a line and a column to an error from `JSON.parse`. Some of its messages have no position, so
 * this searches for it.
 */
function locate(problem: string, text: string): string {
  let [good, bad] = [0, text.length + 1];
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    if (isUnfinished(text.slice(0, middle))) good = middle;
    else bad = middle;
  }
  const lines = text.slice(0, good).split('\n');
  const cause = problem.replace(/( in JSON)? at position \d+.*|, (\.\.\.)?".*/s, '');
  return `${cause} at line ${lines.length}, column ${lines[lines.length - 1].length + 1}`;
}

/** The parameters in a configuration file: those under `params`, and any at its top level. */
export function readConfigFile(path: string): Record<string, unknown> {
  let text = '';
  let content: unknown;
  try {
    text = decodeText(readFileSync(path));
    content = text.trim() === '' ? {} : JSON.parse(text);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return {};
    const cause = error instanceof SyntaxError ? locate(error.message, text) : messageOf(error);
    throw new MpiError('ERR_MPI_PARAM', `${path} cannot be read: ${cause}.`);
  }

  const asRecord = (value: unknown, what: string): Record<string, unknown> => {
    if (isRecord(value)) return value;
    throw new MpiError(
      'ERR_MPI_PARAM',
      `${what} must be an object such as { "pml_eager_limit": "16KiB" }, ` +
        `not ${describeValue(value)}.`,
    );
  };
  const { params = {}, ...rest } = asRecord(content, path);
  delete rest.$schema;
  return { ...rest, ...asRecord(params, `"params" in ${path}`) };
}
