import { ignoringErrors } from '../failures.ts';
import { close, open } from '../open-file.ts';
import type { OpenFile } from '../open-file.ts';
import type { Team } from '../team.ts';

/** Collective: opens a file on all ranks, or else on none. `own` is this rank's, if it has opened it already. */
export function openOnAll(
  team: Team,
  path: string,
  flags: string | number,
  own?: OpenFile,
): OpenFile {
  let file = own;
  try {
    return team.together(() => (file ??= open(path, flags)));
  } catch (error) {
    ignoringErrors(() => file && close(file));
    throw error;
  }
}

/** Collective: has a file open on all ranks during `use`, which throws on all ranks or on none. */
export function withSharedFile<Result>(
  team: Team,
  path: string,
  flags: string | number,
  use: (file: OpenFile) => Result,
): Result {
  const file = openOnAll(team, path, flags);
  let result: Result;
  try {
    result = use(file);
  } catch (error) {
    ignoringErrors(() => close(file));
    throw error;
  }
  team.together(() => close(file));
  return result;
}
