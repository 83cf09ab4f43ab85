import { product, sum } from '../arguments.ts';
import { checksumShare, combineShares } from '../checksum.ts';
import { sync, withFile, write } from '../open-file.ts';
import type { FileCollective } from '../file-collective.ts';
import { wholeBox } from '../transfer/box.ts';
import { withSharedFile } from '../transfer/shared-file.ts';
import { agreeOnBoxes, exchange, requireApart } from '../transfer/two-phase.ts';
import { elementBytesOf, formatHeader } from './header.ts';
import type { ArrayType } from './header.ts';
import { boxOf } from './part.ts';
import type { Part } from './part.ts';

export function fileBytesOf(array: ArrayType): number {
  return formatHeader(array).length + product(array.shape) * elementBytesOf(array.type);
}

/**
 * Collective: writes a `.npy` file, which rank 0 opens with `flags`. If it is to be `durable`, it is
 * synchronized, and its CRC-32 is returned. All ranks have the same type and shape.
 */
export function writeArray(
  collective: FileCollective,
  path: string,
  flags: string,
  part: Part,
  durable: boolean,
): number {
  const header = formatHeader(part);
  const fileBytes = fileBytesOf(part);
  let checksum = 0;
  const onWrite = (bytes: Uint8Array, position: number): void => {
    if (durable) checksum = combineShares(checksum, checksumShare(bytes, position, fileBytes));
  };
  // The header shares a page with the data. NFS shows it to those who open the file after it has been closed.
  collective.onFirst(() => {
    onWrite(header, 0);
    withFile(path, flags, (file) => write(file, header, 0));
  });
  withSharedFile(collective, path, 'r+', (file) => {
    const box = boxOf(part, header.length);
    const [transfer, boxes] = agreeOnBoxes(collective, () => ({ file, data: part.data, box }));
    requireApart(collective, boxes);
    if (header.length + sum(boxes.map((each) => wholeBox(each).end)) !== fileBytes)
      collective.fail(
        'ERR_MPI_ARG',
        'the ranks of the communicator do not have all the cells of the grid.',
      );
    exchange(collective, transfer, boxes, true, durable ? onWrite : undefined);
    if (durable) collective.together(() => sync(file));
  });
  return durable ? collective.merge({ value: checksum }, combineShares) : 0;
}
