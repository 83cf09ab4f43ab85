import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { ApplicationFlags, JobFlags } from './flags.ts';
import { checkNodeFlags, ownNodeFlags, parseNodeCommand } from './node-flags.ts';
import { findProgram } from './program.ts';
import type { Program } from './program.ts';
import { UsageError } from './usage-error.ts';

/** One of a job's programs, and how its ranks are started. MPI calls it an application. */
export interface Application {
  readonly program: Program;
  readonly executable: string;
  readonly nodeFlags: readonly string[];
  /** Added to the job's environment. */
  readonly environment: Readonly<Record<string, string>>;
  readonly folder?: string;
  /** The number of ranks and the hosts, if its own flags give them. */
  readonly ranks?: number;
  readonly hosts?: readonly string[];
}

/** `words` are the program and its arguments, and `own` the flags just before them. */
export async function findApplication(
  words: readonly string[],
  own: ApplicationFlags,
  job: JobFlags,
): Promise<Application> {
  const { executable, flags, file, args } = parseNodeCommand(words);
  const { wdir } = own;
  const folder = wdir === undefined ? undefined : resolve(wdir);
  if (folder !== undefined && !statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw new UsageError(`--wdir: there is no folder ${wdir}.`);
  // Flags may be given in one word, as in --node-arg "--import ./setup.js".
  const given = [
    ...(job.nodeArg ?? []).flatMap((word) => /^(-[\w-]+)\s+(.+)$/s.exec(word)?.slice(1) ?? word),
    ...flags,
  ];
  checkNodeFlags(executable, given);
  return {
    program: await findProgram(file, args, job, folder),
    executable,
    nodeFlags: [...ownNodeFlags(), ...given],
    environment: { ...(own === job ? {} : own.export), ...own.env },
    folder,
    ranks: own.np,
    hosts: own.host,
  };
}
