/** The commands' flags, and the definitions of those that several commands share. */
import { placementParameters } from '@tsmpi/component';
import { InvalidArgumentError, Option } from 'commander';
import type { Command } from 'commander';
import {
  collect,
  collectParameter,
  collectRanks,
  collectVariable,
  parseDebugAddress,
  parseDuration,
  parseGrace,
  parseInputRanks,
  parseMicroseconds,
  parseRankCount,
} from './flag-values.ts';
import type { DebugAddress, InputRanks } from './flag-values.ts';
import { parseMapping, parseRanking } from './map-by.ts';
import type { Mapping } from './map-by.ts';

/** The flags that change a rank's stack. */
export interface StackFlags {
  readonly mca?: Readonly<Record<string, string>>;
  readonly component?: readonly string[];
}

/** Adds the flags for a rank's CPU binding, output and diagnostics. */
export interface RankFlags extends StackFlags {
  readonly bindTo?: string;
  readonly mapBy?: Mapping;
  readonly rankBy?: string;
  readonly cpusPerRank?: number;
  readonly useHwthreadCpus?: boolean;
  readonly reportBindings?: boolean;
  readonly withFt?: 'ulfm' | 'no';
  readonly check?: boolean;
  readonly trace?: string;
  readonly stats?: boolean;
  readonly tagOutput?: boolean;
  readonly timestampOutput?: boolean;
  readonly outputFilename?: string;
  readonly mergeStderrToStdout?: boolean;
  readonly stdin?: InputRanks;
  readonly inspect?: boolean;
  readonly inspectBrk?: boolean;
  readonly inspectRank?: readonly number[];
  readonly inspectPort?: DebugAddress;
  readonly cpuProf?: boolean;
  readonly cpuProfDir?: string;
  readonly cpuProfInterval?: number;
}

/** The flags that each program of a job has for itself. */
export interface ApplicationFlags {
  readonly np?: number;
  readonly host?: readonly string[];
  readonly export?: Readonly<Record<string, string>>;
  readonly env?: Readonly<Record<string, string>>;
  readonly wdir?: string;
}

export interface JobFlags extends RankFlags, ApplicationFlags {
  readonly npernode?: number;
  readonly ppn?: number;
  readonly nooversubscribe?: boolean;
  readonly nolocal?: boolean;
  readonly rankfile?: string;
  readonly displayMap?: boolean;
  readonly threads?: boolean;
  readonly threadsPerProcess?: number;
  readonly nodeArg?: readonly string[];
  readonly timeout?: number;
  readonly grace?: number;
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
  readonly sync?: string;
  readonly json?: boolean;
  readonly compare?: readonly string[];
  readonly rounds?: number;
  readonly html?: string;
  /** Set on each job of a comparison, which then reports its progress to the parent. */
  readonly steps?: boolean;
}

export interface DoctorFlags extends JobFlags {
  readonly time: number;
  readonly patience: number;
  readonly json?: boolean;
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
  return addStackFlags(command)
    .option(
      '--bind-to <object>',
      'confine each rank to a hwthread, core, numa or socket (default: none)',
      checkedBy(placementParameters.bindTo),
    )
    .option(
      '--map-by <object>',
      'deal ranks out by node, socket, numa, core or hwthread, or as in ppr:2:socket:PE=4',
      parseMapping,
    )
    .option(
      '--rank-by <object>',
      'number the ranks in order (slot), or round-robin by node, socket or numa',
      parseRanking,
    )
    .option('--cpus-per-rank <count>', 'bind each rank to so many cores', parseRankCount)
    .option('--use-hwthread-cpus', 'count hardware threads as cores when binding')
    .option('--report-bindings', 'print where each rank is bound')
    .option('--check', 'buffer no message, and check collectives and requests')
    .addOption(
      new Option('--with-ft <kind>', 'with ulfm, the job goes on after a rank has died').choices([
        'ulfm',
        'no',
      ]),
    )
    .option('--trace <file>', 'write a timeline of all ranks, for ui.perfetto.dev')
    .option('--stats', "print each rank's time in communication, and its traffic")
    .option('--inspect', 'let a debugger connect to each rank, at port 9229 plus its rank')
    .option('--inspect-brk', "the same, and wait for it at the program's first line")
    .option('--inspect-rank <ranks>', 'only for these ranks', collectRanks)
    .option('--inspect-port <[host:]port>', "rank 0's port", parseDebugAddress)
    .option('--cpu-prof', 'write a CPU profile for each rank')
    .option('--cpu-prof-dir <folder>', 'into this folder')
    .option(
      '--cpu-prof-interval <time>',
      'with a sample this often (default: 1ms)',
      parseMicroseconds,
    );
}

export function addOutputFlags(command: Command): Command {
  return command
    .option('--tag-output', 'start each line of output with its rank')
    .option('--timestamp-output', 'start each line of output with the time')
    .option('--output-filename <folder>', "write each rank's output to files of its own")
    .option('--merge-stderr-to-stdout', "send the ranks' standard error to standard output")
    .option(
      '--stdin <rank>',
      'the rank that reads standard input, or none, or all (default: 0)',
      parseInputRanks,
    );
}

export function addApplicationFlags(command: Command, ranks: string): Command {
  return command
    .option('-n, --np <ranks>', `how many ranks to start (default: ${ranks})`, parseRankCount)
    .option('-H, --host <list>', 'run on these hosts, as in a:4,b:2 or n[01-08]:4', collect)
    .option(
      '-x, --export <name[=value]>',
      "set a variable in the ranks' environment",
      collectVariable,
    )
    .option('--env <name value>', 'the same, for one of several programs', collectVariable)
    .option('--wdir <folder>', "the ranks' working folder");
}

export function addJobFlags(command: Command, ranks: string): Command {
  return addRankFlags(
    addApplicationFlags(command, ranks)
      .option('--hostfile <file>', 'run on the hosts that this file lists')
      .option('-N, --npernode <ranks>', 'start at most so many on each host', parseRankCount)
      .option('--ppn <slots>', 'give each host so many slots', parseRankCount)
      .option('--nooversubscribe', 'refuse more ranks than slots')
      .option('--nolocal', 'start no rank on this host')
      .option('--rankfile <file>', "each rank's host and cores, as in: rank 0=a slot=0-3"),
  )
    .option('--threads', "run each host's ranks as threads of one process")
    .option(
      '--threads-per-process <ranks>',
      'the same, with at most so many in a process',
      parseRankCount,
    )
    .option('--node-arg <flag>', "pass a flag to each rank's Node", collect)
    .option('--launcher <name>', 'hydra, openmpi or slurm (default: the first that is installed)')
    .option('--display-map', "print each host's ranks")
    .option('--dry-run', 'print what would start where')
    .option(
      '--timeout <time>',
      'end the job after so many seconds, or as in 5m or 00:10:00',
      parseDuration,
    )
    .option('--grace <time>', 'the time between SIGTERM and SIGKILL (default: 1s)', parseGrace);
}

export function addProgram(command: Command): Command {
  return command
    .argument('<program>', 'a TypeScript or JavaScript file')
    .argument('[args...]', "the program's own arguments")
    .passThroughOptions();
}
