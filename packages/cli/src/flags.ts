/** The commands' flags, and the definitions of those that several commands share. */
import { placementParameters } from '@tsmpi/component';
import { InvalidArgumentError, Option } from 'commander';
import type { Command } from 'commander';
import {
  collect,
  collectParameter,
  collectVariable,
  parseDuration,
  parseRankCount,
} from './flag-values.ts';

/** The flags that change a rank's stack. */
export interface StackFlags {
  readonly mca?: Readonly<Record<string, string>>;
  readonly component?: readonly string[];
}

/** Adds the flags for a rank's CPU binding and diagnostics. */
export interface RankFlags extends StackFlags {
  readonly bindTo?: string;
  readonly mapBy?: string;
  readonly reportBindings?: boolean;
  readonly check?: boolean;
  readonly trace?: string;
  readonly stats?: boolean;
}

export interface JobFlags extends RankFlags {
  readonly np?: number;
  readonly threads?: boolean;
  readonly threadsPerProcess?: number;
  readonly export?: Readonly<Record<string, string>>;
  readonly tagOutput?: boolean;
  readonly timeout?: number;
  readonly host?: readonly string[];
  readonly hostfile?: string;
  readonly launcher?: string;
  readonly dryRun?: boolean;
}

export interface BenchFlags extends JobFlags {
  readonly sizes?: string;
  readonly uses: string;
  readonly fill: string;
  readonly time: number;
  readonly alloc?: boolean;
  readonly json?: boolean;
  readonly compare?: readonly string[];
  readonly rounds?: number;
  readonly html?: string;
  /** Set on each job of a comparison, which then reports its progress to the parent. */
  readonly steps?: boolean;
}

export function addStackFlags(command: Command): Command {
  return command
    .option('--mca <name value>', 'set a parameter, as in --mca rendezvous copy', collectParameter)
    .option('--component <package or file>', 'add the components that a module exports', collect);
}

function checkedBy(parameter: {
  check(text: string): string | undefined;
}): (text: string) => string {
  return (text) => {
    const problem = parameter.check(text);
    if (problem) throw new InvalidArgumentError(`It ${problem}`);
    return text;
  };
}

export function addRankFlags(command: Command): Command {
  const { bindTo, mapBy } = placementParameters;
  return addStackFlags(command)
    .option(
      '--bind-to <object>',
      'confine each rank to a hwthread, core, numa or socket (default: none)',
      checkedBy(bindTo),
    )
    .option(
      '--map-by <object>',
      'deal ranks out by hwthread, core, numa or socket, as in numa:PE=2',
      checkedBy(mapBy),
    )
    .option('--report-bindings', 'print where each rank is bound')
    .option('--check', 'buffer no message, and check collectives and requests')
    .option('--trace <file>', 'write a timeline of all ranks, for ui.perfetto.dev')
    .option('--stats', "print each rank's time in communication, and its traffic");
}

export function addJobFlags(command: Command, ranks: string): Command {
  return addRankFlags(command)
    .option('-n, --np <ranks>', `how many ranks to start (default: ${ranks})`, parseRankCount)
    .option('--threads', "run each host's ranks as threads of one process")
    .option(
      '--threads-per-process <ranks>',
      'the same, with at most so many in a process',
      parseRankCount,
    )
    .option(
      '-x, --export <name[=value]>',
      "set a variable in the ranks' environment",
      collectVariable,
    )
    .option(
      '-H, --host <list>',
      'run on these hosts through an installed launcher, as in a:4,b:2',
      collect,
    )
    .addOption(
      new Option('--hostfile <file>', 'the same, with a host on each line').conflicts('host'),
    )
    .option('--launcher <name>', 'hydra, openmpi or slurm (default: the first that is installed)')
    .option('--dry-run', 'print what would start where')
    .option('--timeout <time>', 'end the job after so many seconds, or as in 5m', parseDuration);
}

export function addProgram(command: Command): Command {
  return command
    .argument('<program>', 'a TypeScript or JavaScript file')
    .argument('[args...]', "the program's own arguments")
    .passThroughOptions();
}
