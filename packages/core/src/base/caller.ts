import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Where the program has called into tsmpi. */
export interface Caller {
  /** The function that it has called. */
  readonly call: string;
  /** As file, line and column. Undefined if no frame of the program is on the stack. */
  readonly place: string | undefined;
}

const FRAMES = 40;
const OWN_FOLDER = dirname(fileURLToPath(import.meta.url));
/** Code that runs from saved bytecode may have a name in place of its path. */
const SIBLING = /^tsmpi:|\/(@tsmpi|packages)\/(pml|halo)\/dist\//;

export function findCaller(): Caller {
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
