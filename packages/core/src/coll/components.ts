import type { Collective, Repertoire, TransparentModule, TunerModule } from '@tsmpi/component';

/** The value of `coll_<collective>_algorithm` that leaves the choice to the costs. */
export const AUTOMATIC = 'auto';

/** What collectives use of a rank's stack of components. */
export interface CollectiveComponents {
  readonly repertoire: Repertoire;
  /** For each collective, the name of the algorithm that a parameter asks for, or `AUTOMATIC`. */
  readonly preferred: Readonly<Record<Collective, string>>;
  readonly tuner: TunerModule | undefined;
  readonly transparent: TransparentModule | undefined;
}
