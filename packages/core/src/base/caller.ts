import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Where the program has called into tsmpi. */
export interface CallSite {
  /** The name of the function that the program called. */
  readonly call: string;
  /** The file, line and column of the call. Undefined if the stack has no frame of the program. */
  readonly place: string | undefined;
}

const FRAMES = 40;
const OWN_FOLDER = dirname(fileURLToPath(import.meta.url));
/**
 * Matches frames in tsmpi's other packages. Code loaded from saved bytecode has a `tsmpi:` name and
 * no path.
 */
const SIBLING =
  /^tsmpi:|\/(@tsmpi|packages)\/(pml|halo)\/dist\/|\/(@tsmpi|packages)\/cli\/dist\/threads\/index\./;

export function findCaller(): CallSite {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = FRAMES;
  const { stack = '' } = new Error();
  Error.stackTraceLimit = stackTraceLimit;

  let call = '';
  for (const [, name = '', file] of String(stack).matchAll(
    /^ +at (?:async )?(?:(.*?) \()?(?:file:\/\/)?((?:\/|tsmpi:).*:\d+:\d+)\)?$/gm,
  )) {
    const path =
      file.includes('%') && URL.canParse(`file://${file}`) ? fileURLToPath(`file://${file}`) : file;
    if (!path.startsWith(`${OWN_FOLDER}/`) && !SIBLING.test(path))
      return { call, place: path.replace(`${process.cwd()}/`, '') };
    call = `${name.includes('Objects.') ? 'objects.' : ''}${name.split('.').at(-1)}`;
  }
  return { call, place: undefined };
}
