import { usableCores } from '@tsmpi/core/internal';
import type { Command } from 'commander';
import { addJobFlags, addProgram } from '../flags.ts';
import type { JobFlags } from '../flags.ts';
import { launch } from '../launch.ts';
import { findProgram } from '../program.ts';

async function run(file: string, args: string[], flags: JobFlags): Promise<void> {
  process.exit(await launch(await findProgram(file, args, flags), flags, usableCores()));
}

export function addRunCommand(tsmpi: Command): Command {
  const command = tsmpi.enablePositionalOptions().command('run');
  addProgram(addJobFlags(command, 'one for each usable core, or each slot'))
    .description('run a program on several ranks')
    .option('--tag-output', 'start each line of output with its rank')
    .action(run);
  return tsmpi;
}
