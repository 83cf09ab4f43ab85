/** What the callers of `spawn` and the new ranks tell each other, through the launcher's name service. */
import type { Layout } from '@tsmpi/component';
import type { ModexEntry } from '@tsmpi/pml/internal';
import type { Locality } from '../host-map.ts';
import type { Preloads } from '../launch/rank-process.ts';
import type { ConfigDigest } from '../modex.ts';

export interface Contact {
  readonly where: Locality;
  readonly entry: ModexEntry;
}

/** From the callers. */
export interface Invitation {
  readonly name: string;
  readonly program: Preloads & { readonly path: string; readonly args: readonly string[] };
  readonly folder: string;
  readonly environment: NodeJS.ProcessEnv;
  /** The parameters that the first caller has passed to `init`. */
  readonly params: Readonly<Record<string, unknown>>;
  readonly digest: ConfigDigest;
  /** `Planner.layout`, which all ranks of a job must have alike. */
  readonly layout: Layout;
  readonly callers: readonly (Contact & { readonly member: number })[];
  /** The number of the first new rank. It is above all that any caller knows of, and the launcher may raise it. */
  readonly first: number;
  readonly context: number;
}

/** From the new ranks. */
export interface Answer {
  readonly first: number;
  readonly contacts: readonly Contact[];
}
