import type { Command } from 'commander';
import { normalize } from './spellings.ts';
import { reportUsageError } from './usage-error.ts';

/** Makes the parser's errors look like the command's others: one line that starts with `tsmpi:`. */
function withPlainErrors(command: Command): Command {
  return command.configureOutput({
    outputError: (text, write) =>
      write(
        `${text
          .trim()
          .replace(/^error:/, 'tsmpi:')
          .replaceAll('\n', ' ')}\n`,
      ),
  });
}

/** Runs the command that the arguments name, and reports a usage error in one line. */
export async function dispatch(tsmpi: Command, words: readonly string[]): Promise<void> {
  const [name, ...rest] = words;
  const command = tsmpi.commands.find((candidate) => candidate.name() === name);
  withPlainErrors(command ?? tsmpi);
  try {
    await tsmpi.parseAsync(command ? [name, ...normalize(rest, command)] : words, { from: 'user' });
  } catch (error) {
    reportUsageError(error);
  }
}
