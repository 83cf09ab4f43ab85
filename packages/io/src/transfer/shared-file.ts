import { attempt, valueOf } from '../failures.ts';
import { close, closingOnError, open } from '../open-file.ts';
import type { OpenFile } from '../open-file.ts';
import type { FileCollective } from '../file-collective.ts';

/** Collective: opens a file on all ranks, or else on none. `own` is this rank's, if it has opened it already. */
export function openOnAll(
  collective: FileCollective,
  path: string,
  flags: string | number,
  own?: OpenFile,
): OpenFile {
  const opened = attempt(collective.where, () => own ?? open(path, flags));
  const agree = (): OpenFile => collective.together(() => valueOf(opened));
  return 'value' in opened ? closingOnError(opened.value, agree) : agree();
}

/** Collective: has a file open on all ranks during `use`, which throws on all ranks or on none. */
export function withSharedFile<Result>(
  collective: FileCollective,
  path: string,
  flags: string | number,
  use: (file: OpenFile) => Result,
): Result {
  const file = openOnAll(collective, path, flags);
  const result = closingOnError(file, () => use(file));
  collective.together(() => close(file));
  return result;
}
