/** `grid.save` and `grid.load`. */
import { chmodSync, lstatSync, renameSync, unlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Communicator, TypedArray } from '@tsmpi/core';
import { channelOf } from './channel.ts';
import { ignoringErrors } from './failures.ts';
import { agreeOnField } from './npy/part.ts';
import type { GridBlock } from './npy/part.ts';
import { readArray } from './npy/read.ts';
import { writeArray } from './npy/write.ts';

/** So many characters fit into a file's name with a suffix, however they are encoded. */
const MAX_NAME_LENGTH = 80;

/** It writes a new file and renames that, so a failure leaves an earlier file as it was. */
export function saveField(
  comm: Communicator,
  given: unknown,
  grid: GridBlock,
  field: TypedArray,
): void {
  const collective = channelOf('save', comm).beginCollective('save');
  const { path, part, names } = agreeOnField(collective, given, grid, field);
  collective.requireSame(
    'file',
    names.map((name) => `"${name}"`),
  );
  const earlier = collective.onFirst(() => {
    const status = lstatSync(path, { throwIfNoEntry: false });
    return status && { isFile: status.isFile(), mode: status.mode };
  });
  // A link or a device is written through, and not replaced.
  if (earlier?.isFile === false) return void writeArray(collective, path, 'w', part, false);
  const partial = join(dirname(path), `.${basename(path).slice(0, MAX_NAME_LENGTH)}.partial`);
  const removePartial = (): void =>
    collective.onFirst(() => ignoringErrors(() => unlinkSync(partial)));
  // A job that was killed may have left one.
  removePartial();
  try {
    writeArray(collective, partial, 'wx', part, false);
    collective.onFirst(() => {
      if (earlier) chmodSync(partial, earlier.mode);
      renameSync(partial, path);
    });
  } catch (error) {
    removePartial();
    throw error;
  }
}

export function loadField(
  comm: Communicator,
  given: unknown,
  grid: GridBlock,
  field: TypedArray,
): void {
  const collective = channelOf('load', comm).beginCollective('load');
  const { path, part } = agreeOnField(collective, given, grid, field);
  readArray(collective, path, part);
}
