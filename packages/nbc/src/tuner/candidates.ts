import { WAITING_MODES, sameChoice } from '@tsmpi/component';
import type { Choice, ProgressMode, TuningProblem } from '@tsmpi/component';

type Manner = Omit<Choice, 'algorithm'>;

/** Only on a shared core does one thread's waiting take time from another. */
function mannersOf(progress: ProgressMode, { helperSpins }: TuningProblem): Manner[] {
  if (progress === 'none') return [{ progress, waiting: 'spin', helperWaiting: 'sleep' }];
  if (progress === 'spare-core') return [{ progress, waiting: 'spin', helperWaiting: 'spin' }];
  return WAITING_MODES.flatMap((waiting) =>
    WAITING_MODES.filter((mode) => helperSpins || mode === 'sleep').map((helperWaiting) => ({
      progress,
      waiting,
      helperWaiting,
    })),
  );
}

/** Each of the algorithms in each manner that the hints leave. The usual choice comes first. */
export function candidatesFor(problem: TuningProblem, algorithms: readonly string[]): Choice[] {
  const { hints, modes, usual } = problem;
  const manners = (hints.progress ? [hints.progress] : modes).flatMap((mode) =>
    mannersOf(mode, problem),
  );
  const all = algorithms.flatMap((algorithm) =>
    manners.map(({ progress, waiting, helperWaiting }) => ({
      algorithm,
      progress,
      waiting: hints.waiting ?? waiting,
      helperWaiting: hints.helperWaiting ?? helperWaiting,
    })),
  );
  return [usual, ...all].filter(
    (one, index, list) => list.findIndex((other) => sameChoice(one, other)) === index,
  );
}
