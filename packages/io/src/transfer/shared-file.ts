import { attempt, valueOf } from '../failures.ts';
import { close, closingOnError, open } from '../open-file.ts';
import type { OpenFile } from '../open-file.ts';
import type { Team } from '../team.ts';

/** Collective: opens a file on all ranks, or else on none. `own` is this rank's, if it has opened it already. */
export function openOnAll(
  team: Team,
  path: string,
  flags: string | number,
  own?: OpenFile,
): OpenFile {
  const opened = attempt(team.where, () => own ?? open(path, flags));
  const agree = (): OpenFile => team.together(() => valueOf(opened));
  return 'value' in opened ? closingOnError(opened.value, agree) : agree();
}

/** Collective: has a file open on all ranks during `use`, which throws on all ranks or on none. */
export function withSharedFile<Result>(
  team: Team,
  path: string,
  flags: string | number,
  use: (file: OpenFile) => Result,
): Result {
  const file = openOnAll(team, path, flags);
  const result = closingOnError(file, () => use(file));
  team.together(() => close(file));
  return result;
}
