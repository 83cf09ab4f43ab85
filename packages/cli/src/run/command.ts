import { usableCores } from '@tsmpi/core/internal';
import { Command, Option } from 'commander';
import { findApplication } from '../application.ts';
import type { Application } from '../application.ts';
import { addApplicationFlags, addJobFlags, addOutputFlags, addProgram } from '../flags.ts';
import type { ApplicationFlags, JobFlags } from '../flags.ts';
import { launch } from '../launch.ts';
import { SINGLE_PROGRAM, normalize } from '../spellings.ts';
import { UsageError } from '../usage-error.ts';

function splitAtColons(words: readonly string[]): string[][] {
  const parts: string[][] = [[]];
  for (const word of words) {
    if (word === ':') parts.push([]);
    else parts[parts.length - 1].push(word);
  }
  return parts;
}

/** Reads what follows a colon: a few flags, a program and its arguments. */
async function laterApplication(words: readonly string[], job: JobFlags): Promise<Application> {
  const command = addProgram(addApplicationFlags(new Command(), '1'))
    .helpOption(false)
    .configureOutput({ outputError: () => {} })
    .exitOverride(({ message }) => {
      throw new UsageError(`${message.replace(/^error: /, '').split('\n')[0]}.`);
    });
  try {
    command.parse(normalize(words, command), { from: 'user' });
    return await findApplication(command.args, command.opts<ApplicationFlags>(), job);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    throw new UsageError(
      `after ":", ${error.message} A colon starts another program, with its own -n, --host, -x, --env and --wdir. ` +
        'To pass one as an argument, write -- before the program.',
    );
  }
}

async function run(
  file: string,
  args: string[],
  flags: JobFlags & { singleProgram?: boolean },
): Promise<void> {
  const [own, ...later] = flags.singleProgram ? [args] : splitAtColons(args);
  const applications = [await findApplication([file, ...own], flags, flags)];
  for (const words of later) applications.push(await laterApplication(words, flags));
  process.exit(await launch(applications, flags, usableCores()));
}

export function addRunCommand(tsmpi: Command): Command {
  const command = tsmpi.enablePositionalOptions().command('run');
  addProgram(addOutputFlags(addJobFlags(command, 'one for each usable core, or each slot')))
    .description('run a program on several ranks, or several programs as in -n 1 a.ts : -n 2 b.ts')
    .addOption(new Option(SINGLE_PROGRAM).hideHelp())
    .action(run);
  return tsmpi;
}
