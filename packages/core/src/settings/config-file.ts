import { readFileSync } from 'node:fs';
import { MpiError, decodeText, describeValue, messageOf } from '@tsmpi/component';

export const CONFIG_FILE = 'tsmpi.config.json';

export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** Turns JSON.parse's offset into what an editor shows. */
function locate(problem: string, text: string): string {
  return problem.replace(/ in JSON at position (\d+).*/, (_, offset: string) => {
    const lines = text.slice(0, Number(offset)).split('\n');
    return ` at line ${lines.length}, column ${lines[lines.length - 1].length + 1}`;
  });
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
    throw new MpiError(
      'ERR_MPI_PARAM',
      `${path} cannot be read: ${locate(messageOf(error), text)}.`,
    );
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
