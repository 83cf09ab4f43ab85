import { resolve } from 'node:path';
import { COMMAND_LINE_VARIABLE } from '../launch/rank-process.ts';
import { CONFIG_FILE, readConfigFile } from './config-file.ts';

const VARIABLE_PREFIX = 'TSMPI_MCA_';

/** One place where parameters are set. */
export interface Source {
  /** The source's name in error messages and in `tsmpi info`. */
  readonly origin: string;
  readonly values: Readonly<Record<string, unknown>>;
}

/** All sources, in order of precedence. */
export function findSources(
  params: Source['values'],
  environment: NodeJS.ProcessEnv = process.env,
  folder: string = process.cwd(),
): Source[] {
  const commandLine = JSON.parse(environment[COMMAND_LINE_VARIABLE] || '{}') as Source['values'];
  const variables = Object.entries(environment)
    .filter(([name, value]) => name.startsWith(VARIABLE_PREFIX) && value)
    .map(([name, value]) => ({
      origin: name,
      values: { [name.slice(VARIABLE_PREFIX.length).toLowerCase()]: value },
    }));
  return [
    { origin: '--mca', values: commandLine },
    ...variables,
    { origin: 'init({ params })', values: params },
    { origin: CONFIG_FILE, values: readConfigFile(resolve(folder, CONFIG_FILE)).params },
  ];
}
