/** The checks of `spawn`'s arguments, and what they become. */
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describeValue } from '@tsmpi/component';
import type { SpawnOptions } from '../../api/spawn.ts';
import type { CommState } from '../../comm/comm-state.ts';
import { LAUNCHER_VARIABLE } from '../launch/discover.ts';

export const MAX_SPAWNED_RANKS = 4096;

export function readRequest(
  comm: CommState,
  file: unknown,
  options: SpawnOptions | undefined,
): { path: string; size: number; args: readonly string[] } {
  comm.enter('spawn', options, ['size', 'args']);
  const refuse = (cause: string): never => comm.fail('ERR_MPI_ARG', 'spawn', cause);
  const { size = 1, args = [] } = options ?? {};
  if (typeof file !== 'string' && !(file instanceof URL && file.protocol === 'file:'))
    return refuse(`the program must be a path or a file URL, not ${describeValue(file)}.`);
  if (!Number.isInteger(size) || size < 1 || size > MAX_SPAWNED_RANKS)
    refuse(
      `size must be a whole number from 1 to ${MAX_SPAWNED_RANKS}, not ${describeValue(size)}.`,
    );
  if (!Array.isArray(args) || !Array.from(args).every((word) => typeof word === 'string'))
    refuse(`args must be a list of strings, not ${describeValue(args)}.`);
  const path = String(file).startsWith('file://') ? fileURLToPath(file) : resolve(file as string);
  if (!statSync(path, { throwIfNoEntry: false })?.isFile())
    comm.fail('ERR_MPI_SPAWN', 'spawn', `there is no program file ${path}.`);
  return { path, size, args };
}

/** Another launcher may start the ranks on other hosts, where only tsmpi's own variables are sure to apply. */
export function environmentToPass(staysOnHost: boolean): NodeJS.ProcessEnv {
  const passes = (name: string): boolean =>
    !LAUNCHER_VARIABLE.test(name) && (staysOnHost || name.startsWith('TSMPI_'));
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => passes(name)));
}
