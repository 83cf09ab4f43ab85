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
  const team = channelOf('save', comm).team('save');
  const { path, part, names } = agreeOnField(team, given, grid, field);
  team.requireSame(
    'file',
    names.map((name) => `"${name}"`),
  );
  const earlier = team.onFirst(() => {
    const status = lstatSync(path, { throwIfNoEntry: false });
    return status && { isFile: status.isFile(), mode: status.mode };
  });
  // A link or a device is written through, and not replaced.
  if (earlier?.isFile === false) return void writeArray(team, path, 'w', part, false);
  const partial = join(dirname(path), `.${basename(path).slice(0, MAX_NAME_LENGTH)}.partial`);
  const removePartial = (): void => team.onFirst(() => ignoringErrors(() => unlinkSync(partial)));
  // A job that was killed may have left one.
  removePartial();
  try {
    writeArray(team, partial, 'wx', part, false);
    team.onFirst(() => {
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
  const team = channelOf('load', comm).team('load');
  const { path, part } = agreeOnField(team, given, grid, field);
  readArray(team, path, part);
}
