/**
 * The folder of checkpoints, which only rank 0 changes. A checkpoint gets its name by a rename once it
 * is durable, and loses it by another before its files go. Under any other name it has a manifest too, which
 * lists the only files that may be deleted.
 */
import {
  lstatSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  renameSync,
  rmdirSync,
  statSync,
  unlinkSync,
} from 'node:fs';
import type { Stats } from 'node:fs';
import { dirname, join } from 'node:path';
import { FormatError, ignoringErrors, systemCodeOf } from '../failures.ts';
import { sync, uniqueSuffix, withFile, write } from '../open-file.ts';
import { formatManifest, parseManifest } from './manifest.ts';
import type { Manifest } from './manifest.ts';

const MANIFEST = 'manifest.json';
const NEW_MANIFEST = 'manifest.json.partial';
const FINISHED = /^checkpoint-(\d{8,15})$/;
const PARTIAL = /^\.partial-checkpoint-[\da-f]{8}$/;

function partialName(): string {
  return `.partial-checkpoint-${uniqueSuffix()}`;
}

function numberOf(name: string): number {
  return Number(FINISHED.exec(name)?.[1]);
}

/** The names that checkpoints may have, from the newest. */
export function listCheckpoints(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => FINISHED.test(name))
    .sort((one, other) => numberOf(other) - numberOf(one));
}

function syncFolder(path: string): void {
  try {
    withFile(path, 'r', sync);
  } catch (error) {
    // Some file systems cannot synchronize a folder, and change one only durably.
    if (systemCodeOf(error) !== 'EINVAL') throw error;
  }
}

function writeManifest(path: string, manifest: Manifest): void {
  withFile(join(path, NEW_MANIFEST), 'wx', (file) => {
    write(file, Buffer.from(formatManifest(manifest)), 0);
    sync(file);
  });
  renameSync(join(path, NEW_MANIFEST), join(path, MANIFEST));
}

/** Whether it is a folder with a manifest. */
export function isCheckpoint(path: string): boolean {
  const statusOf = (each: string): Stats | undefined => statSync(each, { throwIfNoEntry: false });
  return statusOf(path)?.isDirectory() === true && statusOf(join(path, MANIFEST)) !== undefined;
}

/** Throws a `FormatError` if it is missing or damaged. */
export function readManifest(path: string): Manifest {
  if (!isCheckpoint(path)) throw new FormatError('it has no manifest');
  return parseManifest(readFileSync(join(path, MANIFEST), 'utf8'));
}

/** Throws a `FormatError` unless each file is there, with its length. */
export function checkLengths(path: string, { arrays }: Manifest): void {
  for (const { file, bytes } of arrays) {
    const status = statSync(join(path, file), { throwIfNoEntry: false });
    if (!status?.isFile()) throw new FormatError(`${file} is missing`);
    if (status.size !== bytes)
      throw new FormatError(`${file} has ${status.size} bytes in place of ${bytes}`);
  }
}

/** Deletes an unfinished checkpoint's files, and its folder if that is empty then. Throws if it is not. */
export function discard(path: string): void {
  const remove = (file: string): void => {
    if (lstatSync(join(path, file), { throwIfNoEntry: false })?.isFile())
      unlinkSync(join(path, file));
  };
  if (!lstatSync(path).isDirectory()) return;
  if (lstatSync(join(path, MANIFEST), { throwIfNoEntry: false }))
    for (const { file } of readManifest(path).arrays) remove(file);
  remove(NEW_MANIFEST);
  remove(MANIFEST);
  rmdirSync(path);
}

/** Removes what killed jobs have left, and makes a folder for a new checkpoint. Returns its name. */
export function begin(folder: string, manifest: Manifest): string {
  try {
    mkdirSync(folder);
    syncFolder(dirname(folder));
  } catch (error) {
    if (systemCodeOf(error) !== 'EEXIST') throw error;
  }
  for (const name of readdirSync(folder))
    if (PARTIAL.test(name)) ignoringErrors(() => discard(join(folder, name)));
  const name = partialName();
  mkdirSync(join(folder, name));
  try {
    writeManifest(join(folder, name), manifest);
  } catch (error) {
    ignoringErrors(() => discard(join(folder, name)));
    throw error;
  }
  return name;
}

/** For a checkpoint whose arrays are durable: makes it the newest, durably. Returns its name. */
export function commit(folder: string, partial: string, manifest: Manifest): string {
  writeManifest(join(folder, partial), manifest);
  syncFolder(join(folder, partial));
  const newest = listCheckpoints(folder).at(0);
  const name = `checkpoint-${String(newest ? numberOf(newest) + 1 : 1).padStart(8, '0')}`;
  renameSync(join(folder, partial), join(folder, name));
  syncFolder(folder);
  return name;
}

function retire(folder: string, name: string): void {
  const [path, partial] = [name, partialName()].map((each) => join(folder, each));
  renameSync(path, partial);
  try {
    discard(partial);
  } catch (error) {
    // Files that someone else has put there stay where they were.
    renameSync(partial, path);
    if (systemCodeOf(error) !== 'ENOTEMPTY') throw error;
  }
}

/** Keeps the newest checkpoints that are not known to be damaged, and deletes those before them. */
export function prune(
  folder: string,
  keep: number,
  damaged: readonly string[],
  onError: (error: unknown) => void,
): void {
  let kept = 0;
  for (const name of listCheckpoints(folder)) {
    const path = join(folder, name);
    try {
      // A link is somebody's own, and so is what it leads to.
      if (lstatSync(path).isSymbolicLink()) continue;
      const manifest = readManifest(path);
      if (kept >= keep) {
        retire(folder, name);
      } else if (!damaged.includes(path)) {
        checkLengths(path, manifest);
        kept++;
      }
    } catch (error) {
      // Without a manifest, nothing says which of its files are ours.
      if (systemCodeOf(error)) onError(error);
    }
  }
}
