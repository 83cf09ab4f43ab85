import { JsonLinesFile } from '@tsmpi/component';
import type { BlockingCall, JsonLinesFormat } from '@tsmpi/component';

/** Identifies a call site on one rank. These are also fields of the recording file. */
interface CallSiteId {
  readonly site: string;
  readonly collective: string;
  readonly rank: number;
  readonly size: number;
}

interface Recording extends CallSiteId {
  readonly order: readonly number[];
}

export interface CallSite {
  readonly id: CallSiteId;
  calls: number;
  /** The access order: the result's parts, in the order of first use. Unlisted parts come last. */
  order: readonly number[] | undefined;
}

const FORMAT: JsonLinesFormat<Recording> = {
  title: 'recording file',
  entryName: 'recorded order',
  version: 1,
  isEntry: ({ site, collective, rank, size, order }) =>
    [site, collective].every((text) => typeof text === 'string') &&
    Array.isArray(order) &&
    [rank, size, ...(order as unknown[])].every(
      (value) => Number.isSafeInteger(value) && (value as number) >= 0,
    ),
};

function keyOf({ site, collective, rank, size }: CallSiteId): string {
  return `${collective} ${rank} ${size} ${site}`;
}

/** The call sites of a program's collectives, and the file that stores their access orders. */
export class CallSites {
  readonly #known = new Map<string, CallSite>();
  readonly #file: JsonLinesFile<Recording> | undefined;

  constructor(path: string | undefined) {
    this.#file = path === undefined ? undefined : new JsonLinesFile(path, FORMAT);
  }

  find(call: BlockingCall): CallSite {
    const id = {
      site: call.site(),
      collective: call.collective,
      rank: call.rank,
      size: call.size,
    };
    const key = keyOf(id);
    const site = this.#known.get(key) ?? {
      id,
      calls: 0,
      order: this.#file?.entries.findLast((saved) => keyOf(saved) === key)?.order,
    };
    this.#known.set(key, site);
    return site;
  }

  /**
   * Saves a recorded order. `positions` gives each part's position from 1, or 0 if it was not used.
   */
  record(site: CallSite, positions: readonly number[]): void {
    site.order = [...positions.keys()]
      .filter((part) => positions[part] > 0)
      .sort((one, other) => positions[one] - positions[other]);
    this.#file?.append({ ...site.id, order: site.order });
  }
}
