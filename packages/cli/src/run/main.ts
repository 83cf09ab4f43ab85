/** `tsmpi run` alone, which loads sooner than the whole command. */
import { Command } from 'commander';
import { dispatch } from '../dispatch.ts';
import { addRunCommand } from './command.ts';

export function main(words: readonly string[]): Promise<void> {
  return dispatch(addRunCommand(new Command('tsmpi')), words);
}
