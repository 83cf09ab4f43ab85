import { join } from 'node:path';
import { messageOf } from '@tsmpi/component';
import { notice } from '@tsmpi/core/internal';
import { sum } from '../arguments.ts';
import { formatChecksum } from '../checksum.ts';
import { ignoringErrors } from '../failures.ts';
import { formatShape } from '../npy/header.ts';
import { fileBytesOf, writeArray } from '../npy/write.ts';
import type { FileCollective } from '../file-collective.ts';
import type { NamedPart, Saving } from './contents.ts';
import { begin, commit, discard, prune } from './folder.ts';
import { fileOf } from './manifest.ts';
import type { StoredArray } from './manifest.ts';

function describePart({ name, column, type, shape }: NamedPart): string {
  return column === undefined
    ? `${name} (${type} of ${formatShape(shape)})`
    : `${name}.${column} (${type} of width ${shape[1] ?? 1})`;
}

/** Collective. Puts each rank's rows after those of the ranks before it. */
function agreeOnParts(collective: FileCollective, prepare: () => Saving): Saving {
  const [saving, all] = collective.gatherSummaries(prepare, ({ parts }) => ({
    kinds: `[${parts.map(describePart).join(', ')}]`,
    rows: parts.map(({ shape }) => shape[0]),
  }));
  collective.requireSame(
    'fields and tables',
    all.map(({ kinds }) => kinds),
  );
  const parts = saving.parts.map((part, index) => {
    if (part.column === undefined) return part;
    const counts = all.map(({ rows }) => rows[index]);
    const first = sum(counts.slice(0, collective.comm.rank));
    const { shape, start, end } = part;
    return {
      ...part,
      shape: shape.with(0, sum(counts)),
      start: start.with(0, first),
      end: end.with(0, first + end[0]),
    };
  });
  return { ...saving, parts };
}

function entryFor(part: NamedPart, checksum: number): StoredArray {
  const { name, column, type, shape } = part;
  return {
    name,
    column,
    type,
    shape,
    file: fileOf(part),
    bytes: fileBytesOf(part),
    crc32: formatChecksum(checksum),
  };
}

/** Collective: a whole `saveCheckpoint`. `damaged` has the paths of checkpoints that do not count as kept. Returns the new one's. */
export function save(
  collective: FileCollective,
  prepare: () => Saving,
  damaged: readonly string[],
): string {
  const { folder, meta, keep, parts } = agreeOnParts(collective, prepare);
  const partial = collective.onFirst(() =>
    begin(folder, { meta: {}, arrays: parts.map((part) => entryFor(part, 0)) }),
  );
  try {
    const arrays = parts.map((part) =>
      entryFor(part, writeArray(collective, join(folder, partial, fileOf(part)), 'wx', part, true)),
    );
    const name = collective.onFirst(() => {
      const committed = commit(folder, partial, { meta, arrays });
      prune(folder, keep, damaged, (error) =>
        notice(`an old checkpoint could not be deleted (${messageOf(error)}).`),
      );
      return committed;
    });
    return join(folder, name);
  } catch (error) {
    if (collective.comm.rank === 0) ignoringErrors(() => discard(join(folder, partial)));
    // No rank goes on, or ends the job, before the space is free again.
    ignoringErrors(() => collective.together(() => undefined));
    throw error;
  }
}
