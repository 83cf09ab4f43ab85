import { product } from '../arguments.ts';
import { FormatError } from '../failures.ts';
import { read, statusOf } from '../open-file.ts';
import type { OpenFile } from '../open-file.ts';
import type { FileCollective } from '../file-collective.ts';
import { withSharedFile } from '../transfer/shared-file.ts';
import { transferAll } from '../transfer/two-phase.ts';
import { readConverting } from './convert.ts';
import { MAX_HEADER_BYTES, descrOf, elementBytesOf, formatShape, parseHeader } from './header.ts';
import type { ArrayType, Header } from './header.ts';
import { boxOf } from './part.ts';
import type { PlacedPart } from './part.ts';

function describeContents({ descr, shape }: Header): string {
  const elements =
    descr === undefined
      ? 'a structured type'
      : /^.?O/.test(descr)
        ? 'pickled Python objects'
        : `the type '${descr}'`;
  return `${elements} and the shape ${formatShape(shape)}`;
}

/** Throws unless the file has the whole of such an array. */
function checkHeader(file: OpenFile, { type, shape }: ArrayType): Header {
  const start = Buffer.alloc(MAX_HEADER_BYTES);
  const header = parseHeader(start.subarray(0, read(file, start, 0)));
  const descr = descrOf(type) as string;
  // A field with one component may come with an axis for it.
  const isShape = [shape, [...shape, 1]].some((own) => own.join() === header.shape.join());
  if (!isShape || header.descr?.replace(/^[<>|=]/, '') !== descr.slice(1))
    throw new FormatError(
      `it has ${describeContents(header)}, but the call needs the type '${descr}' (${type}) and the shape ${formatShape(shape)}`,
    );
  const [found, needed] = [
    statusOf(file).size,
    header.bytes + product(shape) * elementBytesOf(type),
  ];
  if (found < needed)
    throw new FormatError(
      `it is cut short: it has ${found} bytes, but ${describeContents(header)} need ${needed}`,
    );
  return header;
}

/** Collective: reads each rank's part of a `.npy` file. All ranks have the same type and shape. */
export function readArray(collective: FileCollective, path: string, part: PlacedPart): void {
  withSharedFile(collective, path, 'r', (file) => {
    const header = collective.onFirst(() => {
      try {
        return checkHeader(file, part);
      } catch (error) {
        if (error instanceof FormatError)
          error.message = `${path} cannot be loaded: ${error.message}`;
        throw error;
      }
    });
    const box = boxOf(part, header.bytes);
    const swaps = box.elementBytes > 1 && header.descr?.[0] === '>';
    if (swaps || header.isFortranOrder)
      readConverting(collective, { file, box }, part.place, header.isFortranOrder, swaps);
    else transferAll(collective, false, () => ({ file, data: part.data, box }));
  });
}
