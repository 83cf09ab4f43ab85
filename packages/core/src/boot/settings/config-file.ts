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

export interface Configuration {
  /** Those under `params`, and any at the file's top level. */
  readonly params: Record<string, unknown>;
  /** Packages and files, to be resolved from the file's folder. */
  readonly components: readonly string[];
}

/** No parameter starts like one of the file's own keys, so such a name is a misspelt key. */
const KEYS = { params: /^para?m/i, components: /^compon/i };

function refuse(problem: string): never {
  throw new MpiError('ERR_MPI_PARAM', problem);
}

function readJson(path: string): unknown {
  let text = '';
  try {
    text = decodeText(readFileSync(path));
    return text.trim() === '' ? {} : JSON.parse(text);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return {};
    const cause = error instanceof SyntaxError ? locate(error.message, text) : messageOf(error);
    return refuse(`${path} cannot be read: ${cause}.`);
  }
}

function asRecord(value: unknown, what: string): Record<string, unknown> {
  if (isRecord(value)) return value;
  return refuse(
    `${what} must be an object such as { "pml_eager_limit": "16KiB" }, not ${describeValue(value)}.`,
  );
}

/** It goes one level down, since a file may nest deeper than the call stack. */
function describeList(value: unknown): string {
  return Array.isArray(value) ? `[${value.map(describeValue).join()}]` : describeValue(value);
}

export function readConfigFile(path: string): Configuration {
  const { params = {}, components = [], ...rest } = asRecord(readJson(path), path);
  delete rest.$schema;
  for (const name in rest) {
    const meant = Object.entries(KEYS).find(([, start]) => start.test(name));
    if (meant) refuse(`${path} has the unknown key "${name}". Did you mean "${meant[0]}"?`);
  }
  if (!Array.isArray(components) || components.some((name) => typeof name !== 'string' || !name)) {
    refuse(
      `"components" in ${path} must be a list of packages and files, such as ` +
        `["some-package", "./mine.ts"], not ${describeList(components)}.`,
    );
  }
  return { params: { ...rest, ...asRecord(params, `"params" in ${path}`) }, components };
}
