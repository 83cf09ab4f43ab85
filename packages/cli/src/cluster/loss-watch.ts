/** The exit code of a job that tolerates faults under another launcher, whose own code is never 0 after a loss. */
import type { Readable } from 'node:stream';
import type { StatusLine } from '@tsmpi/core/internal';
import { Losses } from '../run/losses.ts';
import { exitCodeOf } from '../run/termination.ts';

/** An unfinished line, such as a prompt, is passed on after this long. */
const HOLD_MS = 100;

/** Undefined unless each member that stands for a rank or a code is a whole number. */
function parseStatusLine(text: string): StatusLine | undefined {
  try {
    // Node gives an exit code as the program has set it, which may be as a string.
    const status = JSON.parse(text, (key, value: unknown) =>
      key === 'exitCode' ? Number(value) : value,
    ) as StatusLine;
    const numbers = [
      status.rank,
      'exitCode' in status ? status.exitCode : 0,
      'dependsOn' in status ? status.dependsOn : 0,
      ...('acknowledged' in status ? status.acknowledged : []),
    ];
    return numbers.every(Number.isInteger) ? status : undefined;
  } catch {
    return undefined;
  }
}

export class LossWatch {
  /** What each status line starts with. */
  readonly mark: string = `tsmpi-status-${crypto.randomUUID()}`;
  /** Called once every rank has exited or is known to be lost, if any is lost. */
  onAllGone: (() => void) | undefined;
  readonly #size: number;
  readonly #isLabelled: boolean;
  /** Each rank that has connected to the others, and its exit code once it has given one. */
  readonly #exitCodes = new Map<number, number | undefined>();
  readonly #acknowledged = new Set<number>();
  readonly #dependsOn = new Map<number, number>();
  #isAborted = false;

  /** With `isLabelled`, the launcher puts the rank before each line. */
  constructor(size: number, isLabelled: boolean) {
    this.#size = size;
    this.#isLabelled = isLabelled;
  }

  /** Copies the launcher's standard error to this process's, without the status lines. */
  relay(source: Readable): void {
    let rest = '';
    const flush = (): void => {
      process.stderr.write(rest, 'latin1');
      rest = '';
    };
    const timer = setTimeout(() => rest.includes(this.mark) || flush(), HOLD_MS).unref();
    source.setEncoding('latin1').on('end', flush);
    source.on('data', (chunk: string) => {
      const lines = (rest + chunk).split(/(?<=\n)/);
      rest = chunk.endsWith('\n') ? '' : (lines.pop() ?? '');
      process.stderr.write(lines.map((line) => this.#take(line)).join(''), 'latin1');
      timer.refresh();
    });
  }

  /** Lists the lost ranks. Unless it knows of a loss that the job has outlived, the launcher's code stands. */
  conclude(launcherCode: number): number {
    if (this.#isAborted || this.#exitCodes.size < this.#size) return launcherCode;
    const losses = new Losses(this.#exitCodes.size);
    const dependedOn = new Set(this.#dependsOn.values());
    losses.acknowledge([...this.#acknowledged]);
    for (const [rank, code] of [...this.#exitCodes].sort(([one], [other]) => one - other)) {
      if (code === undefined)
        losses.add(rank, exitCodeOf('SIGKILL'), 'has died', !dependedOn.has(rank));
      else if (code !== 0)
        losses.add(rank, code, `exited with code ${code}`, this.#dependsOn.has(rank));
    }
    const list = losses.describe();
    if (list === undefined) return launcherCode;
    console.error(`tsmpi: ${list}`);
    return losses.exitCode();
  }

  /** Returns what is left of the line. */
  #take(line: string): string {
    const start = line.indexOf(this.mark);
    if (start < 0) return line;
    const status = parseStatusLine(line.slice(start + this.mark.length));
    if (!status) return line;
    this.#record(status);
    const before = line.slice(0, start);
    return this.#isLabelled && /^\s*(\[[\d,]+\](<\w+>:)?|\d+:) ?$/.test(before) ? '' : before;
  }

  #record(status: StatusLine): void {
    const { rank } = status;
    if ('isTolerant' in status) this.#exitCodes.set(rank, undefined);
    if ('exitCode' in status && this.#exitCodes.has(rank))
      this.#exitCodes.set(rank, status.exitCode);
    if ('acknowledged' in status)
      for (const lost of status.acknowledged) this.#acknowledged.add(lost);
    if ('dependsOn' in status) this.#dependsOn.set(rank, status.dependsOn);
    this.#isAborted ||= 'aborts' in status;
    if (this.#acknowledged.size === 0 || this.#exitCodes.size < this.#size) return;
    for (const [each, code] of this.#exitCodes)
      if (code === undefined && !this.#acknowledged.has(each)) return;
    this.onAllGone?.();
  }
}
