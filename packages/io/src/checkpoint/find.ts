import { join } from 'node:path';
import { messageOf } from '@tsmpi/component';
import { shareStart } from '../arguments.ts';
import { checksumShare, combineShares, formatChecksum } from '../checksum.ts';
import { FormatError, attempt, systemCodeOf } from '../failures.ts';
import { read, withFile } from '../open-file.ts';
import type { FileCollective } from '../file-collective.ts';
import { bufferMemory } from '../transfer/direct.ts';
import { checkLengths, isCheckpoint, listCheckpoints, readManifest } from './folder.ts';
import { VersionError } from './manifest.ts';
import type { Manifest, StoredArray } from './manifest.ts';

export interface Found {
  readonly path: string;
  readonly manifest: Manifest;
}

/** The share of a file's checksum that this rank's part of it has. Undefined if the device cannot read it. */
function checksumOfShare(
  { comm, striping }: FileCollective,
  path: string,
  fileBytes: number,
): number | undefined {
  const [start, end] = [comm.rank, comm.rank + 1].map((rank) =>
    shareStart(fileBytes, rank, comm.size),
  );
  try {
    return withFile(path, 'r', (file) => {
      let checksum = 0;
      for (let at = start; at < end; at += striping.bufferSize) {
        const length = Math.min(striping.bufferSize, end - at);
        const bytes = bufferMemory(length);
        if (read(file, bytes, at) < length) return undefined;
        checksum = combineShares(checksum, checksumShare(bytes, at, fileBytes));
      }
      return checksum;
    });
  } catch (error) {
    if (systemCodeOf(error) === 'EIO') return undefined;
    throw error;
  }
}

function isWhole(
  collective: FileCollective,
  path: string,
  { file, bytes, crc32 }: StoredArray,
): boolean {
  const checksum = collective.merge(
    attempt(collective.where, () => checksumOfShare(collective, join(path, file), bytes)),
    (lower, higher) =>
      lower === undefined || higher === undefined ? undefined : combineShares(lower, higher),
  );
  return checksum !== undefined && formatChecksum(checksum) === crc32;
}

/** A checkpoint's manifest, or what is wrong with it. An error that is no sign of damage is thrown. */
function inspect(path: string): Manifest | string {
  try {
    const manifest = readManifest(path);
    checkLengths(path, manifest);
    return manifest;
  } catch (error) {
    if (error instanceof FormatError || systemCodeOf(error) === 'EIO') return messageOf(error);
    if (error instanceof VersionError) error.message = `${path} ${error.message}. Update tsmpi.`;
    throw error;
  }
}

/** Collective: the newest checkpoint that is whole. The ranks read all of it, each an even share. */
export function findNewest(
  collective: FileCollective,
  folder: string,
  onDamage: (path: string, cause: string) => void,
): Found | undefined {
  const names = collective.onFirst(() => {
    try {
      return isCheckpoint(folder) ? ['.'] : listCheckpoints(folder);
    } catch (error) {
      if (systemCodeOf(error) === 'ENOENT') return [];
      throw error;
    }
  });
  for (const name of names) {
    const path = join(folder, name);
    const manifest = collective.onFirst(() => inspect(path));
    if (typeof manifest === 'string') {
      onDamage(path, manifest);
      continue;
    }
    const damaged = manifest.arrays.find((array) => !isWhole(collective, path, array));
    if (!damaged) return { path, manifest };
    onDamage(path, `${damaged.file} does not match its checksum`);
  }
  return undefined;
}
