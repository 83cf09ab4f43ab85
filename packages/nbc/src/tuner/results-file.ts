import { JsonLinesFile, PROGRESS_MODES, WAITING_MODES, codes } from '@tsmpi/component';
import type { Choice, JsonLinesFormat, TuningKey } from '@tsmpi/component';

type Result = TuningKey & Choice;

function isAmong(value: unknown, allowed: readonly unknown[]): boolean {
  return allowed.includes(value);
}

const FORMAT: JsonLinesFormat<Result> = {
  title: 'tuning file',
  entryName: 'tuning result',
  version: 1,
  isEntry: (line) =>
    [line.machine, line.request, line.algorithm].every((text) => typeof text === 'string') &&
    isAmong(line.progress, PROGRESS_MODES) &&
    [line.waiting, line.helperWaiting].every((mode) => isAmong(mode, WAITING_MODES)) &&
    isAmong(line.split, [undefined, ...Array(codes.MAX_LEVEL + 1).keys()]),
};

/** Tuning results, of which the last for a key counts. */
export class ResultsFile {
  readonly #file: JsonLinesFile<Result>;

  constructor(path: string) {
    this.#file = new JsonLinesFile(path, FORMAT);
  }

  recall({ machine, request }: TuningKey): Choice | undefined {
    const { entries } = this.#file;
    const own = entries.filter((result) => result.machine === machine);
    const other = own.length === 0 ? entries.at(-1) : undefined;
    if (other)
      this.#file.notice(
        `is ignored: it was made for ${other.machine}, and this job has ${machine}`,
      );
    return own.findLast((result) => result.request === request);
  }

  remember(key: TuningKey, choice: Choice): void {
    this.#file.append({ ...key, ...choice });
  }
}
