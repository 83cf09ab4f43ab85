import { resolve } from 'node:path';
import { Command, Option } from 'commander';
import { exec, explain, info, simulate } from './commands.ts';
import { dispatch } from './dispatch.ts';
import {
  collect,
  parseDuration,
  parseMicroseconds,
  parseRankCount,
  parseRate,
  parseThreadCounts,
} from './flag-values.ts';
import { addJobFlags, addOutputFlags, addProgram, addRankFlags, addStackFlags } from './flags.ts';
import type { BenchFlags, DoctorFlags } from './flags.ts';
import { addRunCommand } from './run/command.ts';

function describeCommands(version: string, root: string): Command {
  const tsmpi = new Command('tsmpi').description('MPI for TypeScript on Node.js').version(version);

  addRunCommand(tsmpi);

  addProgram(addOutputFlags(addRankFlags(tsmpi.command('exec'))))
    .description('run one process of a job that another launcher starts')
    .option(
      '--threads-per-process <ranks>',
      'run so many ranks as its threads, or as in 4,4,3 for each process',
      parseThreadCounts,
    )
    .addOption(new Option('--terminate-on-alarm').hideHelp())
    .action(exec);

  addStackFlags(tsmpi.command('info'))
    .description('list the components and parameters, and where each value comes from')
    .option('--json', 'print JSON')
    .action(info);

  addStackFlags(tsmpi.command('explain'))
    .description('print the transport, protocol and algorithm for each peer and size, and why')
    .option(
      '-n, --np <ranks>',
      'the size of the job (default: one rank for each usable core)',
      parseRankCount,
    )
    .option('--hosts <count>', 'how many hosts like this one they are on', parseRankCount, 1)
    .action(explain);

  addStackFlags(tsmpi.command('simulate'))
    .description("predict a collective's time by each algorithm, on a cluster that you describe")
    .argument('<collective>', 'such as allreduce')
    .option('-n, --np <ranks>', 'up to 4096 (default: one for each core)', parseRankCount)
    .option('--hosts <count>', 'they are dealt out evenly over so many', parseRankCount, 1)
    .option('--cores <count>', 'of each host (default: one for each of its ranks)', parseRankCount)
    .option(
      '--latency <time>',
      'of a short message between two hosts, as in 25us',
      parseMicroseconds,
    )
    .option('--overhead <time>', 'the part of that which takes processors', parseMicroseconds)
    .option('--bandwidth <rate>', "of each host's link, as in 100Gbit", parseRate)
    .option(
      '--work <time>',
      'make it a non-blocking call beside so much computation, as in 5ms; free cores run progress threads',
      parseMicroseconds,
    )
    .option(
      '--sizes <list>',
      'of a block, or of an array without blocks, as in 8,1KiB:1MiB',
      '8,64KiB,1MiB',
    )
    .option('--json', 'print JSON')
    .action(simulate);

  addJobFlags(tsmpi.command('bench'), '2')
    .description('measure latency, bandwidth, overlap, collectives and windows')
    .argument(
      '[benchmarks...]',
      'latency, bandwidth, bibandwidth, bowtie, reuse, beff, overlap, collectives, one-sided, or one of the last two, such as allreduce or put-latency',
      ['latency', 'bandwidth', 'collectives'],
    )
    .option(
      '--sizes <list>',
      'sizes, and ranges that double, as in 8,1KiB:1MiB (default: 1:4MiB, or 8MiB for overlap)',
    )
    .addOption(
      new Option('--time <time>', 'how long to measure each size')
        .argParser(parseDuration)
        .default(50, '50ms'),
    )
    .option('--uses <list>', 'for reuse: how often each buffer is used', '1,2,4,8,16,50')
    .option('--fill <byte>', 'the value of every byte that is sent', '1')
    .option('--alloc', 'take the buffers from mpi.alloc')
    .option(
      '--sync <call>',
      'what completes one-sided accesses: flush (the default), lock, lock-all, fence or pscw',
    )
    .option(
      '--compare <name=values>',
      'measure a stack for each value, as in rendezvous=get,put,pipeline',
      collect,
    )
    .option(
      '--rounds <count>',
      'take the median of so many jobs (default: 3 with --compare)',
      parseRankCount,
    )
    .option('--html <file>', 'also write charts, as one self-contained page')
    .option('--json', 'print JSON')
    .addOption(new Option('--steps').hideHelp())
    .action(async (words: string[], flags: BenchFlags) =>
      (await import('./bench/command.ts')).bench(words, flags),
    );

  addJobFlags(tsmpi.command('doctor'), '2, or one for each slot')
    .description('test each transport between the hosts, and say what stands in the way')
    .addOption(
      new Option('--time <time>', 'start no more trials after this time')
        .argParser(parseDuration)
        .default(40_000, '40s'),
    )
    .addOption(
      new Option('--patience <time>', 'a trial hangs if it makes no progress for this time')
        .argParser(parseDuration)
        .default(5000, '5s'),
    )
    .option('--json', 'print JSON')
    .action(async (flags: DoctorFlags) => (await import('./doctor/command.ts')).doctor(flags));

  tsmpi
    .command('create')
    .description('write a package with a new component, its build and its conformance test')
    .argument(
      '<framework>',
      'rendezvous, coll, btl, rcache, progress, placement, transparent or osc',
    )
    .argument('<name>', 'of the package, its folder and the component')
    .action(async (framework: string, name: string) =>
      console.log((await import('./create/create.ts')).create(framework, name, root)),
    );

  tsmpi
    .command('cflags')
    .description("print the C compiler's flags for a transport's addon")
    .action(async () => console.log((await import('./create/compiler-flags.ts')).compilerFlags()));
  return tsmpi;
}

/**
 * Runs the `tsmpi` command with the given arguments. `version` is what `--version` prints. `root` is the
 * folder of the package `tsmpi`, whose examples `create` copies.
 */
export function main(
  words: readonly string[],
  version: string,
  root: string = 'node_modules/tsmpi',
): Promise<void> {
  return dispatch(describeCommands(version, resolve(root)), words);
}
