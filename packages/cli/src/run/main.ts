/** An entry point with only `tsmpi run`, which loads faster than the whole command. */
import { Command } from 'commander';
import { dispatch } from '../dispatch.ts';
import { addRunCommand } from './command.ts';

export function main(words: readonly string[]): Promise<void> {
  return dispatch(addRunCommand(new Command('tsmpi')), words);
}
