import { constants } from 'node:fs';
import type {
  Communicator,
  FileBox,
  OpenOptions,
  ParallelFile,
  Payload,
  Request,
} from '@tsmpi/core';
import {
  arraysOf,
  isIntegerFrom,
  isListOf,
  isResizable,
  lendPayload,
  modelOf,
} from '@tsmpi/core/internal';
import type { CallChecks } from '@tsmpi/core/internal';
import { checkPath, checkPayload, checkPosition, product, sum } from './arguments.ts';
import { Channel } from './channel.ts';
import { attempt, valueOf } from './failures.ts';
import { close, closingOnError, empty, open, statusOf, sync } from './open-file.ts';
import type { OpenFile } from './open-file.ts';
import type { FileCollective } from './file-collective.ts';
import { readDirectly, writeDirectly } from './transfer/direct.ts';
import type { Access } from './transfer/direct.ts';
import { openOnAll } from './transfer/shared-file.ts';
import { exchange, transferAll } from './transfer/two-phase.ts';
import type { Transfer } from './transfer/two-phase.ts';

/** The bits for one of the strings that `fs.open` takes. */
function parseFlags(checks: CallChecks, flags: unknown): number {
  if (isIntegerFrom(flags, 0) && flags < 2 ** 31) return flags;
  const isKnown = typeof flags === 'string' && /^(rs?|sr|wx?|xw|a[xs]?|[xs]a)\+?$/.test(flags);
  checks.require(isKnown, 'the flags', 'those of fs.open, such as "r" or "w+"', flags);
  const has = (letter: string): boolean => (flags as string).includes(letter);
  const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_TRUNC, O_APPEND, O_EXCL, O_SYNC } = constants;
  return (
    (has('+') ? O_RDWR : has('r') ? O_RDONLY : O_WRONLY) |
    (has('w') ? O_CREAT | O_TRUNC : has('a') ? O_CREAT | O_APPEND : 0) |
    (has('x') ? O_EXCL : 0) |
    (has('s') ? O_SYNC : 0)
  );
}

function checkData(checks: CallChecks, data: unknown, writes: boolean): asserts data is Payload {
  const role = writes ? 'data' : 'into';
  checkPayload(checks, role, data, !writes);
  if (arraysOf(data).some(isResizable))
    checks.fail(
      'ERR_MPI_BUFFER',
      `${role} is on a resizable buffer, which a collective file call cannot use. Use a fixed one.`,
    );
}

class SharedFile implements ParallelFile {
  readonly #channel: Channel;
  readonly #file: OpenFile;
  /** The default position of `writeOrdered`. */
  #end: number;
  #isClosed = false;

  constructor(channel: Channel, file: OpenFile, end: number) {
    this.#channel = channel;
    this.#file = file;
    this.#end = end;
  }

  writeAt(data: Payload, position: number): void {
    this.#alone('writeAt', data, position, writeDirectly);
  }

  readAt(into: Payload, position: number): number {
    return this.#alone('readAt', into, position, readDirectly);
  }

  writeAll(data: Payload, box: FileBox): void {
    const collective = this.#beginCollective('writeAll');
    transferAll(collective, true, () => this.#transferOf(collective, data, box, true));
  }

  readAll<Into extends Payload>(into: Into, box: FileBox): Into {
    const collective = this.#beginCollective('readAll');
    transferAll(collective, false, () => this.#transferOf(collective, into, box, false));
    return into;
  }

  iwriteAll(data: Payload, box: FileBox): Request<void> {
    return this.#start('iwriteAll', 'write', data, box, undefined);
  }

  ireadAll<Into extends Payload>(into: Into, box: FileBox): Request<Into> {
    return this.#start('ireadAll', 'read', into, box, into);
  }

  writeOrdered(data: Payload, options: { readonly position?: number } = {}): number {
    const collective = this.#beginCollective('writeOrdered');
    const all = collective.gather(() => {
      collective.options(options, ['position']);
      checkData(collective, data, true);
      return {
        bytes: data.byteLength,
        position: checkPosition(collective, options.position ?? this.#end, 0),
      };
    });
    collective.requireSame(
      'position',
      all.map(({ position }) => String(position)),
    );
    const total = sum(all.map(({ bytes }) => bytes));
    const position = checkPosition(collective, all[0].position, total);
    let end = 0;
    const boxes = all.map(({ bytes }) => ({
      shape: [total],
      start: [end],
      end: [(end += bytes)],
      position,
      elementBytes: 1,
    }));
    exchange(collective, { file: this.#file, data, box: boxes[collective.comm.rank] }, boxes, true);
    return (this.#end = position + total);
  }

  sync(): void {
    this.#beginCollective('sync').together(() => sync(this.#file));
  }

  close(): void {
    const collective = this.#beginCollective('close');
    this.#isClosed = true;
    try {
      collective.together(() => close(this.#file));
    } finally {
      this.#channel.free();
    }
  }

  #enter(call: string): CallChecks {
    const checks = this.#channel.checks(call);
    if (this.#isClosed) checks.fail('ERR_MPI_STATE', `${this.#file.path} has been closed.`);
    return checks;
  }

  #beginCollective(call: string): FileCollective {
    this.#enter(call);
    return this.#channel.beginCollective(call);
  }

  #alone<Result>(
    call: 'writeAt' | 'readAt',
    data: Payload,
    position: number,
    move: (access: Access) => Result,
  ): Result {
    const checks = this.#enter(call);
    checkPayload(checks, call === 'readAt' ? 'into' : 'data', data, call === 'readAt');
    checkPosition(checks, position, data.byteLength);
    const { bufferSize } = this.#channel.striping;
    const access = { file: this.#file, data, start: 0, end: data.byteLength, position, bufferSize };
    return valueOf(attempt(checks.where, () => move(access)));
  }

  #start<Result>(
    call: string,
    kind: 'write' | 'read',
    data: Payload,
    box: FileBox,
    result: Result,
  ): Request<Result> {
    const checks = this.#enter(call);
    const transfer = attempt(checks.where, () => ({
      ...this.#transferOf(checks, data, box, kind === 'write'),
      data: lendPayload(data),
    }));
    return this.#channel.start(
      call,
      { kind, transfer },
      'value' in transfer ? arraysOf(data) : [],
      () => result,
    );
  }

  #transferOf(checks: CallChecks, data: Payload, box: FileBox, writes: boolean): Transfer {
    checkData(checks, data, writes);
    checks.options(box, ['shape', 'start', 'end', 'position']);
    const { shape, start, end, position = 0 } = box;
    const isCorner = (list: readonly number[]): boolean =>
      isListOf(list, (index) => isIntegerFrom(index, 0)) &&
      list.length === shape.length &&
      list.length > 0;
    checks.require(isCorner(shape), 'shape', 'a list of whole numbers from 0', shape);
    for (const [name, corner] of Object.entries({ start, end }))
      checks.require(
        isCorner(corner),
        name,
        `a list of ${shape.length} whole numbers from 0`,
        corner,
      );
    if (shape.some((count, axis) => start[axis] > end[axis] || end[axis] > count))
      checks.fail(
        'ERR_MPI_ARG',
        `the box from [${start.join(', ')}] to [${end.join(', ')}] is not within the shape [${shape.join(', ')}].`,
      );
    const length = product(end.map((last, axis) => last - start[axis]));
    if (length !== data.length)
      checks.fail(
        'ERR_MPI_COUNT',
        `the box has ${length} elements, but ${writes ? 'data' : 'into'} has ${data.length}.`,
      );
    const elementBytes = modelOf(data).BYTES_PER_ELEMENT;
    checkPosition(checks, position, product(shape) * elementBytes);
    return { file: this.#file, data, box: { shape, start, end, position, elementBytes } };
  }
}

/** Rank 0 creates the file. It empties it only once all ranks have it open, so a refusal loses nothing. */
function openShared(
  collective: FileCollective,
  path: string,
  given: string,
  flags: number,
): { file: OpenFile; end: number } {
  const { O_APPEND, O_CREAT, O_EXCL, O_TRUNC } = constants;
  // With `O_APPEND`, Linux would ignore every position.
  const own = flags & ~(O_APPEND | O_TRUNC);
  let first: OpenFile | undefined;
  collective.onFirst(() => void (first = open(path, own)));
  const file = openOnAll(collective, path, own & ~(O_CREAT | O_EXCL), first);
  return closingOnError(file, () => {
    // It comes after the opening, whose error says more about a path that is wrong on one rank.
    collective.requireSame(
      'path',
      collective.gather(() => `"${given}"`),
    );
    const end = collective.onFirst(() => {
      const status = statusOf(file);
      if (flags & O_TRUNC && status.isFile() && status.size > 0) empty(file);
      return flags & O_APPEND ? statusOf(file).size : 0;
    });
    return { file, end };
  });
}

/** What `comm.open` does. All ranks call it. The default for `flags` is `"r"`. */
export function openFile(
  comm: Communicator,
  path: string | URL,
  flags: string | number = 'r',
  options?: OpenOptions,
): ParallelFile {
  const channel = new Channel('open', comm, options);
  try {
    const collective = channel.beginCollective('open');
    const [{ absolute, bits }, all] = collective.gatherSummaries(
      () => ({
        absolute: checkPath(collective, 'the path', path),
        bits: parseFlags(collective, flags),
      }),
      () => JSON.stringify(flags),
    );
    collective.requireSame('flags', all);
    const { file, end } = openShared(collective, absolute, String(path), bits);
    return new SharedFile(channel, file, end);
  } catch (error) {
    channel.free();
    throw error;
  }
}
