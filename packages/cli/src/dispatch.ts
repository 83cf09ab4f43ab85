import type { Command } from 'commander';
import { UsageError, reportUsageError } from './usage-error.ts';

/**
 * Rewrites the mpirun spellings that the parser cannot read: a single dash as in `-np`, and `--mca`
 * with two arguments. If the command takes a program, the program and its arguments are left
 * unchanged.
 */
function normalize(words: readonly string[], command: Command, takesProgram: boolean): string[] {
  const rest = [...words];
  const result: string[] = [];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (word === '--' || (takesProgram && !word.startsWith('-'))) return [...result, word, ...rest];
    const flag = /^-(np|mca|host|hostfile|bind-to|map-by|report-bindings)$/.test(word)
      ? `-${word}`
      : word;
    result.push(flag);
    if (flag === '--mca' && !rest.at(0)?.includes('=')) {
      if (rest.length < 2)
        throw new UsageError('--mca takes a name and a value, as in --mca btl shm.');
      result.push(rest.splice(0, 2).join('='));
    } else if (
      command.options.some(
        ({ short, long, required }) => required && (flag === short || flag === long),
      )
    ) {
      result.push(...rest.splice(0, 1));
    }
  }
  return result;
}

/** Runs the command that the arguments name, and reports a usage error in one line. */
export async function dispatch(tsmpi: Command, words: readonly string[]): Promise<void> {
  const [name, ...rest] = words;
  const command = tsmpi.commands.find((candidate) => candidate.name() === name);
  try {
    const takesProgram = command?.registeredArguments.at(0)?.name() === 'program';
    await tsmpi.parseAsync(command ? [name, ...normalize(rest, command, takesProgram)] : words, {
      from: 'user',
    });
  } catch (error) {
    reportUsageError(error);
  }
}
