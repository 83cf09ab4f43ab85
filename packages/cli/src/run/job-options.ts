import { fileURLToPath } from 'node:url';
import { LAUNCHER_VARIABLE } from '@tsmpi/core/internal';
import type { Application } from '../application.ts';
import { programUrl } from '../files.ts';
import type { Program } from '../program.ts';
import type { RankOptions } from '../rank-options.ts';

/** One process of a job. It has several consecutive ranks only if they are its threads. */
export interface Process {
  readonly host: string;
  /** An index into `JobOptions.applications`. */
  readonly application: number;
  readonly firstRank: number;
  readonly ranks: number;
}

export interface JobOptions {
  readonly applications: readonly Application[];
  readonly processes: readonly Process[];
  readonly hasThreads: boolean;
  /** Whether the job is to go on after a rank has died. */
  readonly toleratesFaults: boolean;
  /** Added to this process's environment. */
  readonly environment: NodeJS.ProcessEnv;
  readonly rankOptions: RankOptions;
  readonly timeoutMs?: number;
  /** The time between asking a rank to terminate and killing it. */
  readonly graceMs?: number;
}

/** What `tsmpi run` tells a process that it starts, as JSON. */
export interface ProcessInit {
  readonly program: Omit<Program, 'args'>;
  /** The number of ranks in each process, if ranks run as threads. */
  readonly threads?: readonly number[];
  readonly options: RankOptions;
}

/** How one process is started. */
export interface ProcessCommand extends Pick<Application, 'executable' | 'environment' | 'folder'> {
  readonly words: readonly string[];
}

export function commandOf(
  { applications, processes, hasThreads, rankOptions }: JobOptions,
  index: number,
): ProcessCommand {
  const application = applications[processes[index].application];
  const { args, ...program } = application.program;
  const init: ProcessInit = {
    program,
    threads: hasThreads ? processes.map(({ ranks }) => ranks) : undefined,
    options: rankOptions,
  };
  const entry = fileURLToPath(programUrl(hasThreads ? 'threadHost' : 'rank'));
  return {
    ...application,
    words: [...application.nodeFlags, entry, `${process.pid}`, JSON.stringify(init), ...args],
  };
}

/** A spawned rank gets the Node and its flags of its caller's application. A singleton has none. */
export function spawnedCommandOf(
  { applications }: JobOptions,
  application: number,
  name: string,
  first: number,
): ProcessCommand {
  const {
    executable = process.execPath,
    nodeFlags = [],
    environment = {},
  } = applications.at(application) ?? {};
  const entry = fileURLToPath(programUrl('spawned'));
  return {
    executable,
    environment,
    words: [...nodeFlags, entry, name, `${process.pid}`, `${first}`],
  };
}

/** The index of the process that has this rank. */
export function processOf({ processes }: JobOptions, rank: number): number {
  return processes.findLastIndex(({ firstRank }) => firstRank <= rank);
}

/** The job's environment. It leaves out what a launcher further out has set for this process. */
export function environmentOf({ environment }: JobOptions): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]) => !LAUNCHER_VARIABLE.test(name));
  return { ...Object.fromEntries(inherited), ...environment };
}
