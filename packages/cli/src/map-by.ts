/** `--map-by` and its relatives say two things: how ranks go to hosts, and how to a host's cores. */
import { placementParameters } from '@tsmpi/component';
import { InvalidArgumentError } from 'commander';

export interface Mapping {
  /** `slot`, `node`, `seq`, `rankfile`, or a part of a host such as `socket`. */
  readonly object: string;
  /** The ranks for each such object, if it is `ppr`. */
  readonly perObject?: number;
  readonly coresPerRank?: number;
  readonly rankfile?: string;
  /** The other modifiers, in lower case. */
  readonly modifiers: readonly string[];
}

const OBJECTS = [
  'slot',
  'node',
  'seq',
  'rankfile',
  'hwthread',
  'core',
  'numa',
  'socket',
  'package',
];
const MODIFIERS = ['span', 'oversubscribe', 'nooversubscribe', 'nolocal', 'hwtcpus', 'corecpus'];

export function parseMapping(text: string): Mapping {
  const [, count, given = '', rest = ''] =
    /^(?:ppr:([1-9]\d{0,3}):)?(\w*)(?:[:,](.*))?$/is.exec(text) ?? [];
  const object = given.toLowerCase();
  const parts = rest.split(/[:,]/).filter(Boolean);
  const valueOf = (pattern: RegExp): string | undefined =>
    parts.map((part) => pattern.exec(part)?.[1]).findLast(Boolean);
  const [cores, rankfile] = [valueOf(/^pe=([1-9]\d{0,3})$/i), valueOf(/^file=(.+)$/i)];
  const modifiers = parts
    .filter((part) => !/^(pe=[1-9]\d{0,3}|file=.+)$/i.test(part))
    .map((part) => part.toLowerCase());

  const isBare = text === '' || text.startsWith(':');
  if (
    !(isBare || OBJECTS.includes(object)) ||
    (count && /^(slot|seq|rankfile)$/.test(object)) ||
    (object === 'rankfile') !== (rankfile !== undefined)
  ) {
    throw new InvalidArgumentError(
      'It must be slot, node, seq, hwthread, core, numa or socket, or as in ppr:2:node, ppr:4:socket or rankfile:file=FILE.',
    );
  }
  const unknown = modifiers.find((modifier) => !MODIFIERS.includes(modifier));
  if (unknown)
    throw new InvalidArgumentError(
      `"${unknown}" is no modifier. Choose from: PE=n, ${MODIFIERS.join(', ')}.`,
    );
  return {
    object,
    perObject: count ? Number(count) : undefined,
    coresPerRank: cores ? Number(cores) : undefined,
    rankfile,
    modifiers,
  };
}

export function parseRanking(text: string): string {
  const object = text
    .toLowerCase()
    .replace(/:(span|fill)$/, '')
    .replace(/^(span|fill)$/, 'slot');
  if (object === 'node' || !placementParameters.rankBy.check(object)) return object;
  throw new InvalidArgumentError(
    'It must be slot, node, hwthread, core, numa, socket, fill or span.',
  );
}

/** The part of a mapping that applies within a host, as a value of `placement_map_by`. */
export function mappingWithinHost(
  { object, perObject, coresPerRank, modifiers }: Mapping,
  bindTo: string = '',
): string {
  const countsHwthreads = modifiers.includes('hwtcpus');
  const suffix = `${coresPerRank ? `:PE=${coresPerRank}` : ''}${countsHwthreads ? ':hwtcpus' : ''}`;
  if (!/^(|node|seq|rankfile)$/.test(object))
    return `${perObject ? `ppr:${perObject}:` : ''}${object}${suffix}`;
  // Spreading ranks over hosts binds nothing by itself.
  return coresPerRank || (countsHwthreads && (bindTo !== '' || object === 'rankfile'))
    ? `slot${suffix}`
    : '';
}
