import { WAITING_MODES, sameChoice } from '@tsmpi/component';
import type { Choice, ProgressMode, TuningProblem } from '@tsmpi/component';

/** Who advances a collective, and how the threads wait. */
type Threading = Pick<Choice, 'progress' | 'waiting' | 'helperWaiting'>;

/** Only on a shared core does one thread's waiting take time from another. */
function threadingsOf(progress: ProgressMode, { helperSpins }: TuningProblem): Threading[] {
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

/** Each of the algorithms in each way that the hints leave. The usual choice comes first. */
export function candidatesFor(
  problem: TuningProblem,
  algorithms: TuningProblem['algorithms'],
): Choice[] {
  const { hints, modes, usual } = problem;
  const threadings = (hints.progress ? [hints.progress] : modes).flatMap((mode) =>
    threadingsOf(mode, problem),
  );
  const all = algorithms.flatMap(({ name, maxSplit }) =>
    threadings.flatMap(({ progress, waiting, helperWaiting }): Choice[] => {
      const choice = {
        algorithm: name,
        progress,
        waiting: hints.waiting ?? waiting,
        helperWaiting: hints.helperWaiting ?? helperWaiting,
      };
      if (hints.split !== undefined) return [{ ...choice, split: hints.split }];
      if (maxSplit === undefined) return [choice];
      // Levels are taken from the progress threads only where those queue for spare cores.
      if (progress !== 'spare-core') return [{ ...choice, split: 0 }];
      return Array.from({ length: maxSplit + 1 }, (_, split) => ({ ...choice, split }));
    }),
  );
  return [usual, ...all].filter(
    (one, index, list) => list.findIndex((other) => sameChoice(one, other)) === index,
  );
}
