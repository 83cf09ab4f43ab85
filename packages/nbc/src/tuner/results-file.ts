import { appendFileSync, readFileSync } from 'node:fs';
import { PROGRESS_MODES, WAITING_MODES, decodeText, messageOf } from '@tsmpi/component';
import type { Choice, TuningKey } from '@tsmpi/component';

const FORMAT = 1;

type Result = TuningKey & Choice;

function isAmong(value: unknown, allowed: readonly unknown[]): boolean {
  return allowed.includes(value);
}

/** The result, or why the line is none. */
function parseLine(line: string): Result | string {
  let entry: Partial<Record<keyof Result | 'format', unknown>> | null;
  try {
    entry = JSON.parse(line) as typeof entry;
  } catch {
    return 'is not JSON';
  }
  if (typeof entry?.format === 'number' && entry.format > FORMAT)
    return `has the format ${entry.format}, which needs a later tsmpi`;
  const valid =
    entry?.format === FORMAT &&
    [entry.machine, entry.request, entry.algorithm].every((text) => typeof text === 'string') &&
    isAmong(entry.progress, PROGRESS_MODES) &&
    [entry.waiting, entry.helperWaiting].every((mode) => isAmong(mode, WAITING_MODES));
  return valid ? (entry as Result) : 'is no tuning result';
}

/**
 * Tuning results as JSON Lines, of which the last for a key counts. It is only ever appended to, so
 * ranks and jobs can share one, and what is not understood stays.
 */
export class ResultsFile {
  readonly #path: string;
  /** As it was on first use, so that one run's requests do not take each other's results. */
  #results: Result[] | undefined;
  readonly #noticed = new Set<string>();

  constructor(path: string) {
    this.#path = path;
  }

  recall({ machine, request }: TuningKey): Choice | undefined {
    this.#results ??= this.#load();
    const own = this.#results.filter((result) => result.machine === machine);
    const other = own.length === 0 ? this.#results.at(-1) : undefined;
    if (other)
      this.#notice(`is ignored: it was made for ${other.machine}, and this job has ${machine}`);
    return own.findLast((result) => result.request === request);
  }

  remember(key: TuningKey, choice: Choice): void {
    try {
      const bytes = this.#read();
      const text = decodeText(bytes);
      const line = `${text === '' || text.endsWith('\n') ? '' : '\n'}${JSON.stringify({ format: FORMAT, ...key, ...choice })}\n`;
      // An editor may have saved it as UTF-16.
      const mark = bytes.subarray(0, 2).toString('hex');
      const encoded = Buffer.from(line, mark === 'fffe' || mark === 'feff' ? 'utf16le' : 'utf8');
      appendFileSync(this.#path, mark === 'feff' ? encoded.swap16() : encoded);
    } catch (error) {
      this.#notice(`cannot be written (${messageOf(error)})`);
    }
  }

  #read(): Buffer {
    try {
      return readFileSync(this.#path);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return Buffer.alloc(0);
      throw error;
    }
  }

  #load(): Result[] {
    try {
      const lines = decodeText(this.#read()).split('\n');
      const parsed = lines.map((line) => (line.trim() === '' ? undefined : parseLine(line)));
      const first = parsed.findIndex((result) => typeof result === 'string');
      if (first >= 0)
        this.#notice(`has lines that are skipped: line ${first + 1} ${parsed[first] as string}`);
      return parsed.filter((result) => typeof result === 'object');
    } catch (error) {
      this.#notice(`cannot be read (${messageOf(error)})`);
      return [];
    }
  }

  #notice(what: string): void {
    if (!this.#noticed.has(what)) console.error(`tsmpi: the tuning file ${this.#path} ${what}.`);
    this.#noticed.add(what);
  }
}
