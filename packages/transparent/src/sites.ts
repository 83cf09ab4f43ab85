import { JsonLinesFile } from '@tsmpi/component';
import type { BlockingCall, JsonLinesFormat } from '@tsmpi/component';

/** What tells one rank's call sites apart. */
interface Place {
  readonly site: string;
  readonly collective: string;
  readonly rank: number;
  readonly size: number;
}

interface Recording extends Place {
  readonly order: readonly number[];
}

export interface Site {
  readonly place: Place;
  calls: number;
  /** The parts in the order of their first use. Those that are missing come last. */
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

function keyOf({ site, collective, rank, size }: Place): string {
  return `${collective} ${rank} ${size} ${site}`;
}

/** The places in a program that make collective calls, and the file that keeps their orders. */
export class Sites {
  readonly #known = new Map<string, Site>();
  readonly #file: JsonLinesFile<Recording> | undefined;

  constructor(path: string | undefined) {
    this.#file = path === undefined ? undefined : new JsonLinesFile(path, FORMAT);
  }

  find(call: BlockingCall): Site {
    const place = {
      site: call.site(),
      collective: call.collective,
      rank: call.rank,
      size: call.size,
    };
    const key = keyOf(place);
    const site = this.#known.get(key) ?? {
      place,
      calls: 0,
      order: this.#file?.entries.findLast((saved) => keyOf(saved) === key)?.order,
    };
    this.#known.set(key, site);
    return site;
  }

  /** `places` has each part's place from 1, or 0. */
  record(site: Site, places: readonly number[]): void {
    site.order = [...places.keys()]
      .filter((part) => places[part] > 0)
      .sort((one, other) => places[one] - places[other]);
    this.#file?.append({ ...site.place, order: site.order });
  }
}
