import { COLLECTIVES, formatBytes, isUnavailable, layoutOf } from '@tsmpi/component';
import type { Layout, Link, Path } from '@tsmpi/component';
import { chooseRooted } from '@tsmpi/component/internal';
import { chooseFallbacks, chooseProtocols } from '@tsmpi/core/internal';
import type { Choice, Stack } from '@tsmpi/core/internal';
import type { StackFlags } from './flags.ts';
import { openStack } from './stack.ts';
import { alignColumns } from './table.ts';

/** The largest block for which algorithms are compared. */
const MAX_BLOCK_BYTES = 2 ** 30;

interface Route {
  readonly transport: string;
  readonly path: Path;
}

function roughly(bytes: number): string {
  const unit = 1024 ** Math.floor(Math.log2(Math.max(bytes, 1)) / 10);
  return bytes % unit === 0
    ? formatBytes(bytes)
    : `${(bytes / unit).toFixed(1)} ${formatBytes(unit).slice(2)}`;
}

function rangeOf(from: number, to: number): string {
  if (to >= Number.MAX_SAFE_INTEGER) return from < 0 ? 'any size' : `above ${roughly(from)}`;
  return `up to ${roughly(to)}`;
}

/**
 * The lowest-latency transport to a peer that is configured like this rank. It makes no connection.
 */
function routeTo(stack: Stack, sameHost: boolean): Route | undefined {
  const candidates = stack
    .modules('btl')
    .filter(({ module }) => sameHost || module.reaches === 'any');
  for (const { name, module } of candidates.sort(
    (one, other) => one.module.link.latency - other.module.link.latency,
  )) {
    const path = module.reach({ rank: 1, card: module.card, sameHost });
    if (!isUnavailable(path)) return { transport: name, path: { ...path, ...path.measure?.() } };
  }
  return undefined;
}

function reasonFor(stack: Stack, { link, mostBytes, protocol }: Choice, from: number): string {
  if (!link) return 'set by pml_protocols';
  const bytes = Math.min(mostBytes, 2 ** Math.ceil(Math.log2(from + 1)));
  const times = stack.preferences.protocols.flatMap(({ name, module, reserve }, index) => {
    const cost = reserve ? undefined : module.cost(link);
    return cost ? { name, index, time: cost.fixed + cost.perByte * bytes } : [];
  });
  const own = times.find(({ index }) => index === protocol);
  const rival = times
    .filter((other) => other !== own)
    .sort((one, other) => one.time - other.time)
    .at(0);
  const against = rival
    ? `, against ${rival.time.toFixed(1)} for ${rival.name}`
    : '; no other is selected';
  return `predicted ${own?.time.toFixed(1)} µs at ${roughly(bytes)}${against}`;
}

function messageRows(stack: Stack, link: Link, eagerBytes: number): string[][] {
  const { protocols } = stack.preferences;
  const fallbacks = chooseFallbacks(protocols, link);
  const table = chooseProtocols(stack.preferences, link, eagerBytes);
  const limit =
    eagerBytes === stack.pml.eagerLimit ? 'pml_eager_limit' : "the transport's eager limit";
  return [
    [rangeOf(-1, eagerBytes), 'eager', `within ${limit}`],
    ...table.map((choice, index) => {
      const from = table[index - 1]?.mostBytes ?? eagerBytes;
      const next =
        link.registration.fixed > 0 ? protocols[fallbacks[choice.protocol]]?.name : undefined;
      const reason =
        reasonFor(stack, choice, from) + (next ? `; ${next} if memory cannot be locked` : '');
      return [rangeOf(from, choice.mostBytes), protocols[choice.protocol].name, reason];
    }),
  ];
}

function section(title: string, rows: readonly (readonly string[])[]): string {
  return [title, ...alignColumns(rows)].join('\n  ');
}

function peerSections(stack: Stack, title: string, route: Route | undefined): string[] {
  if (!route) return [`${title}: no transport (${stack.whyUnavailable('btl')})`];
  const { link, sharedLink, exchangeLink } = route.path;
  const eagerBytes = Math.min(route.path.eagerBytes, stack.pml.eagerLimit);
  const heading = `${title}: ${route.transport}, which has the least latency (${link.latency} µs) of those that reach it`;
  return [
    section(heading, messageRows(stack, link, eagerBytes)),
    ...(exchangeLink
      ? [
          section(
            'The same, while a long message comes in',
            messageRows(stack, exchangeLink, eagerBytes),
          ),
        ]
      : []),
    ...(sharedLink
      ? [section('The same, sent from mpi.alloc', messageRows(stack, sharedLink, eagerBytes))]
      : []),
  ];
}

function collectiveRows(stack: Stack, layout: Layout): string[][] {
  const repertoire = stack.repertoire();
  const problem = { size: layout.hostOf.length, even: true, commutative: true, layout };
  return COLLECTIVES.flatMap((collective) => {
    const rooted =
      collective === 'gather' || collective === 'scatter'
        ? chooseRooted(repertoire, collective, problem, undefined, true)
        : undefined;
    if (rooted?.algorithm !== undefined) {
      const isSet = rooted.algorithm === stack.preferred[collective];
      const reason = isSet ? 'set by its parameter' : "the others need the root's counts first";
      return [[collective, rangeOf(-1, Infinity), rooted.algorithm, reason]];
    }
    const at = (blockBytes: number) => repertoire.pick(collective, { ...problem, blockBytes });
    const rows: string[][] = [];
    const isUnsized = collective === 'barrier' || collective.startsWith('neighbor');
    const maxBytes = isUnsized ? 1 : MAX_BLOCK_BYTES;
    for (let bytes = 1, from = -1; bytes <= maxBytes; bytes *= 2) {
      const [name = 'none', last] = [at(bytes)?.name, bytes === maxBytes];
      if (!last && (at(2 * bytes)?.name ?? 'none') === name) continue;
      const blockBytes = isUnsized ? 0 : from < 0 ? Math.min(bytes, 8) : 2 * from;
      const [own, rival] = repertoire.ranked(collective, { ...problem, blockBytes });
      const size = isUnsized ? '' : ` at ${roughly(blockBytes)}`;
      const reason =
        name === stack.preferred[collective]
          ? 'set by its parameter'
          : rival
            ? `predicted ${own.cost.toFixed(1)} µs${size}, against ${rival.cost.toFixed(1)} for ${rival.name}`
            : 'no other applies';
      rows.push([collective, rangeOf(from, last ? Infinity : bytes), name, reason]);
      from = bytes;
    }
    return rows;
  });
}

function collectiveSections(
  stack: Stack,
  routes: readonly (Route | undefined)[],
  size: number,
  hosts: number,
  cores: number,
): string[] {
  const [near, far] = routes.map(
    (route) => stack.modules('btl').find(({ name }) => name === route?.transport)?.module.link,
  );
  if (!near || (hosts > 1 && !far)) return [];
  const places = Array.from({ length: size }, (_, rank) => Math.floor((rank * hosts) / size));
  const layout = layoutOf(
    { near, far: far ?? near, ranksPerCore: Math.ceil(size / hosts / cores) },
    places,
  );
  const where = hosts > 1 ? `${hosts} hosts like this` : 'one host';
  return [section(`Collectives on ${size} ranks of ${where}`, collectiveRows(stack, layout))];
}

/** Describes what a job of `size` ranks would choose on this machine, and why. */
export async function explain(
  flags: StackFlags,
  size: number,
  hosts: number,
  cores: number,
): Promise<string> {
  const localSize = Math.ceil(size / hosts);
  const { stack } = await openStack(flags, { size, hosts, localSize, crowded: localSize > cores });
  stack.require('rendezvous');
  const [near, far] = [routeTo(stack, true), routeTo(stack, false)];
  const { keptBytes } = stack.preferences;
  return [
    ...peerSections(stack, 'To a rank of this host', near),
    ...peerSections(stack, 'To a rank of another host', far),
    `Progress: ${stack.last('progress')?.name ?? 'none'}`,
    `Registrations: ${stack.cachePolicy}${keptBytes > 0 ? `, which keeps up to ${roughly(keptBytes)}` : ''}`,
    ...collectiveSections(stack, [near, far], size, hosts, cores),
  ].join('\n\n');
}
