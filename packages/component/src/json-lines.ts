import { appendFileSync, readFileSync } from 'node:fs';
import { messageOf } from './errors.ts';
import { decodeText } from './text.ts';

export interface JsonLinesFormat<Entry> {
  /** What warnings call the file. */
  readonly title: string;
  /** What warnings call one of its entries. */
  readonly entryName: string;
  /** The number that each line has as its `format`. */
  readonly version: number;
  isEntry(line: Partial<Record<keyof Entry, unknown>>): boolean;
}

/**
 * A file of results with one JSON object on each line. It is only appended to, so ranks and jobs
 * can share it, and lines that this version does not understand are kept. A problem with the file
 * prints a warning, and never ends a job.
 */
export class JsonLinesFile<Entry extends object> {
  readonly #path: string;
  readonly #format: JsonLinesFormat<Entry>;
  #entries: Entry[] | undefined;
  readonly #noticed = new Set<string>();

  constructor(path: string, format: JsonLinesFormat<Entry>) {
    this.#path = path;
    this.#format = format;
  }

  /**
   * The entries at the time of first use, so that a run does not mistake its own results for an
   * earlier run's.
   */
  get entries(): readonly Entry[] {
    return (this.#entries ??= this.#load());
  }

  append(entry: Entry): void {
    try {
      const bytes = this.#read();
      const text = decodeText(bytes);
      const line = `${text === '' || text.endsWith('\n') ? '' : '\n'}${JSON.stringify({ format: this.#format.version, ...entry })}\n`;
      // An editor may have saved it as UTF-16.
      const mark = bytes.subarray(0, 2).toString('hex');
      const encoded = Buffer.from(line, mark === 'fffe' || mark === 'feff' ? 'utf16le' : 'utf8');
      appendFileSync(this.#path, mark === 'feff' ? encoded.swap16() : encoded);
    } catch (error) {
      this.notice(`cannot be written (${messageOf(error)})`);
    }
  }

  /** Prints a warning about the file, unless the same one has been printed before. */
  notice(what: string): void {
    if (!this.#noticed.has(what))
      console.error(`tsmpi: the ${this.#format.title} ${this.#path} ${what}.`);
    this.#noticed.add(what);
  }

  #read(): Buffer {
    try {
      return readFileSync(this.#path);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return Buffer.alloc(0);
      throw error;
    }
  }

  /** Returns the entry, or the reason why the line is not one. */
  #parse(line: string): Entry | string {
    const format = this.#format;
    let entry: (Entry & { format?: unknown }) | null;
    try {
      entry = JSON.parse(line) as typeof entry;
    } catch {
      return 'is not JSON';
    }
    if (typeof entry?.format === 'number' && entry.format > format.version)
      return `has the format ${entry.format}, which needs a later tsmpi`;
    return entry?.format === format.version && format.isEntry(entry)
      ? entry
      : `is no ${format.entryName}`;
  }

  #load(): Entry[] {
    try {
      const lines = decodeText(this.#read()).split('\n');
      const parsed = lines.map((line) => (line.trim() === '' ? undefined : this.#parse(line)));
      const first = parsed.findIndex((result) => typeof result === 'string');
      if (first >= 0)
        this.notice(`has lines that are skipped: line ${first + 1} ${parsed[first] as string}`);
      return parsed.filter((result) => typeof result === 'object');
    } catch (error) {
      this.notice(`cannot be read (${messageOf(error)})`);
      return [];
    }
  }
}
