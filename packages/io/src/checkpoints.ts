import { join } from 'node:path';
import { describeValue } from '@tsmpi/component';
import { init } from '@tsmpi/core';
import type { Communicator, Request, TypedArray } from '@tsmpi/core';
import { arrayOn, isView, lendPayload, notice } from '@tsmpi/core/internal';
import { checkPath, product, shareStart } from './arguments.ts';
import type { LentSaving } from './background/jobs.ts';
import { channelOf } from './channel.ts';
import type { Channel } from './channel.ts';
import { checkContents } from './checkpoint/contents.ts';
import type { CheckpointContents, NamedPart, Saving, Table } from './checkpoint/contents.ts';
import { findNewest } from './checkpoint/find.ts';
import type { Found } from './checkpoint/find.ts';
import type { StoredArray } from './checkpoint/manifest.ts';
import { save } from './checkpoint/save.ts';
import { attempt } from './failures.ts';
import { elementBytesOf } from './npy/header.ts';
import { agreeOnField, placeIn } from './npy/part.ts';
import type { GridBlock } from './npy/part.ts';
import { readArray } from './npy/read.ts';
import type { FileCollective } from './file-collective.ts';

/** The paths of the checkpoints that this rank has found to be damaged. */
const damaged: string[] = [];

/** The memory of each channel's latest snapshot. */
const snapshots = new WeakMap<Channel, TypedArray[]>();

function freeSnapshot(copies: TypedArray[] = []): void {
  for (const copy of copies.splice(0)) init().free(copy);
}

/**
 * Saves a new checkpoint in `folder`, and returns its path once it is durable. It then deletes all but the
 * newest `keep`. All ranks call it. The folder is made if its parent exists.
 */
export function saveCheckpoint(
  comm: Communicator,
  folder: string | URL,
  contents: CheckpointContents,
): string {
  const collective = channelOf('saveCheckpoint', comm).beginCollective('saveCheckpoint');
  return save(collective, () => checkContents(collective, comm.rank, folder, contents), damaged);
}

/** Copies the arrays to memory from `alloc`, which `copies` gets, since that can be freed at once. */
function takeSnapshot(saving: Saving, copies: TypedArray[]): LentSaving {
  const copyOf = ({ type, data }: NamedPart): TypedArray => {
    const memory = init().alloc(
      Float64Array,
      Math.ceil(data.byteLength / Float64Array.BYTES_PER_ELEMENT) || 1,
    );
    copies.push(memory);
    const copy = arrayOn(memory.buffer, type, 0, data.length);
    if (isView(data)) data.pack(copy);
    else copy.set(data as never);
    return copy;
  };
  const arrays = saving.parts.map(copyOf);
  return {
    ...saving,
    parts: saving.parts.map((part, index) => ({ ...part, data: lendPayload(arrays[index]) })),
  };
}

/**
 * As `saveCheckpoint`, but it only copies the arrays, which the program may change once it has returned.
 * A thread saves the copy meanwhile. If an earlier call is still at work, this waits for that first.
 */
export function isaveCheckpoint(
  comm: Communicator,
  folder: string | URL,
  contents: CheckpointContents,
): Request<string> {
  const call = 'isaveCheckpoint';
  const channel = channelOf(call, comm);
  const checks = channel.checks(call);
  const copies: TypedArray[] = [];
  channel.finishPending();
  freeSnapshot(snapshots.get(channel));
  snapshots.set(channel, copies);
  const saving = attempt(checks.where, () =>
    takeSnapshot(checkContents(checks, comm.rank, folder, contents), copies),
  );
  return channel.start(call, { kind: 'save', saving, damaged }, [], (path) => {
    freeSnapshot(copies);
    return path as string;
  });
}

/** A checkpoint that was whole when it was opened. All ranks make each read. */
export class Checkpoint<Meta = unknown> {
  /** The folder that has its files. */
  readonly path: string;
  /** The `meta` that rank 0 saved. */
  readonly meta: Meta;
  readonly #channel: Channel;
  readonly #arrays: readonly StoredArray[];

  /** @internal */
  constructor(channel: Channel, { path, manifest }: Found) {
    this.path = path;
    this.meta = manifest.meta as Meta;
    this.#channel = channel;
    this.#arrays = manifest.arrays;
  }

  /** Fills the owned cells of `field`, and returns it. The grid may be divided in any way. */
  readField<Data extends TypedArray>(name: string, grid: GridBlock, field: Data): Data {
    const collective = this.#channel.beginCollective('readField');
    const [{ file }] = this.#find(collective, 'field', name);
    const { path, part } = agreeOnField(collective, join(this.path, file), grid, field);
    readArray(collective, path, part);
    return field;
  }

  /** Returns this rank's even share of a table's rows, which keep their order across the ranks. */
  readTable<Columns extends object = Table>(name: string): Columns {
    const collective = this.#channel.beginCollective('readTable');
    const { rank, size } = collective.comm;
    const columns = this.#find(collective, 'table', name).map(({ column, type, shape, file }) => {
      const start = shape.map(() => 0).with(0, shareStart(shape[0], rank, size));
      const end = shape.with(0, shareStart(shape[0], rank + 1, size));
      const lengths = end.with(0, end[0] - start[0]);
      const data = collective.together(() =>
        arrayOn(
          new ArrayBuffer(product(lengths) * elementBytesOf(type)),
          type,
          0,
          product(lengths),
        ),
      );
      const place = placeIn(data, lengths, start.with(0, 0));
      readArray(collective, join(this.path, file), { type, shape, start, end, data, place });
      return [column, data];
    });
    return Object.fromEntries(columns) as Columns;
  }

  #find(collective: FileCollective, kind: 'field' | 'table', name: unknown): StoredArray[] {
    collective.requireSame(
      'name',
      collective.gather(() => describeValue(name)),
    );
    const ofKind = this.#arrays.filter(
      ({ column }) => (column === undefined) === (kind === 'field'),
    );
    const found = ofKind.filter((array) => array.name === name);
    if (found.length > 0) return found;
    const names = [...new Set(ofKind.map((array) => `"${array.name}"`))].join(', ');
    return collective.fail(
      'ERR_MPI_ARG',
      `${this.path} has no ${kind} ${describeValue(name)}. Its ${kind}s: ${names || 'none'}.`,
    );
  }
}

/**
 * The newest whole checkpoint in `folder`, or undefined if there is none. `folder` may also be one checkpoint. It reads all of it to find any
 * damage, and rank 0 prints a notice for each that it passes over. All ranks call it.
 */
export function openCheckpoint<Meta = unknown>(
  comm: Communicator,
  folder: string | URL,
): Checkpoint<Meta> | undefined {
  const channel = channelOf('openCheckpoint', comm);
  const collective = channel.beginCollective('openCheckpoint');
  const found = findNewest(
    collective,
    collective.together(() => checkPath(collective, 'the folder', folder)),
    (path, cause) => {
      damaged.push(path);
      if (comm.rank === 0)
        notice(`the checkpoint ${path} is damaged, and is passed over: ${cause}.`);
    },
  );
  return found && new Checkpoint(channel, found);
}
