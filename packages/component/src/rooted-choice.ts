/**
 * How a gather or a scatter begins. Only its root is sure to know the blocks' lengths: another rank
 * cannot even tell whether they differ. So the choice here depends on no length.
 */
import type { Problem } from './algorithm.ts';
import type { Repertoire } from './repertoire.ts';

/** The block lengths at which costs are compared. */
const SAMPLE_BYTES = [0, 2 ** 10, 2 ** 16, 2 ** 22];

export interface RootedChoice {
  /** Whether the root first broadcasts the lengths. The algorithm is then chosen by them, as usual. */
  readonly sharesLengths: boolean;
  /** The algorithm that the call is to name, if any. */
  readonly algorithm: string | undefined;
}

/**
 * The root shares the lengths if the algorithm that is asked for needs them, or if a call that
 * `blocks` would gain more than that costs. Any other call would stop advancing in the background
 * between the two phases.
 */
export function chooseRooted(
  repertoire: Repertoire,
  collective: 'gather' | 'scatter',
  { size, layout }: Pick<Problem, 'size' | 'layout'>,
  wanted: string | undefined,
  blocks: boolean,
): RootedChoice {
  const at = (blockBytes: number): Problem => ({
    size,
    layout,
    blockBytes,
    even: true,
    commutative: true,
  });
  const sharing = repertoire.pick('bcast', at(size * Float64Array.BYTES_PER_ELEMENT));
  const samples = SAMPLE_BYTES.map((bytes) => repertoire.ranked(collective, at(bytes)));
  const asked = wanted ?? repertoire.preferredFor(collective);
  const named = samples.flat().find(({ name }) => name === asked);
  // Samples say nothing of a cost that is meant for each exact length.
  const needsExactLengths = repertoire
    .of(collective)
    .filter(({ name }) => (named || wanted !== undefined ? name === asked : true))
    .some(({ module }) => !module.anyLength && !module.ownLengthOnly);
  if (sharing && needsExactLengths) return { sharesLengths: true, algorithm: wanted };
  // A call that names an algorithm which does not apply goes on to its error.
  if (!sharing || (wanted !== undefined && !named))
    return { sharesLengths: false, algorithm: wanted };

  const direct = (named ? [named] : samples[0]).find(({ module }) => module.ownLengthOnly);
  const pays = samples.some((ranked) => {
    const own = ranked.find(({ name }) => name === direct?.name);
    return own === undefined || sharing.cost + ranked[0].cost < own.cost;
  });
  return direct && (named || !blocks || !pays)
    ? { sharesLengths: false, algorithm: direct.name }
    : { sharesLengths: true, algorithm: wanted };
}
