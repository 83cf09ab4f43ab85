/** `grid.save` and `grid.load`. */
import { lstatSync, renameSync, unlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Communicator, TypedArray } from '@tsmpi/core';
import { channelOf } from './channel.ts';
import { ignoringErrors } from './failures.ts';
import { agreeOnField } from './npy/part.ts';
import type { GridBlock } from './npy/part.ts';
import { readArray } from './npy/read.ts';
import { writeArray } from './npy/write.ts';
import { uniqueSuffix } from './open-file.ts';

/** It writes a new file and renames that, so a failure leaves an earlier file as it was. */
export function saveField(
  comm: Communicator,
  given: unknown,
  grid: GridBlock,
  field: TypedArray,
): void {
  const team = channelOf('save', comm).team('save');
  const [path, part] = agreeOnField(team, given, grid, field);
  const name = team.onFirst(() => {
    const earlier = lstatSync(path, { throwIfNoEntry: false });
    return !earlier || earlier.isFile() ? `.partial-${uniqueSuffix()}.npy` : undefined;
  });
  // A link or a device is written through, and not replaced.
  if (name === undefined) return void writeArray(team, path, 'w', part, false);
  const partial = join(dirname(path), name);
  try {
    writeArray(team, partial, 'wx', part, false);
    team.onFirst(() => renameSync(partial, path));
  } catch (error) {
    team.onFirst(() => ignoringErrors(() => unlinkSync(partial)));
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
  readArray(team, ...agreeOnField(team, given, grid, field));
}
