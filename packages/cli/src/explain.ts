import { COLLECTIVES, SOLO_JOB, formatBytes, isUnavailable } from '@tsmpi/component';
import type { Component, Job, Link, Path } from '@tsmpi/component';
import {
  Settings,
  Stack,
  chooseFallbacks,
  chooseProtocols,
  findSources,
  pickAlgorithm,
} from '@tsmpi/core/tooling';
import type { Choice } from '@tsmpi/core/tooling';
import { defaultComponents } from '@tsmpi/defaults';
import { alignColumns } from './table.ts';

/** The largest block for which algorithms are compared. */
const MOST_BLOCK_BYTES = 2 ** 30;

interface Way {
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

/** The best transport to a peer like this rank. Nothing is connected. */
function wayTo(stack: Stack, sameHost: boolean): Way | undefined {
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

function peerSections(stack: Stack, title: string, way: Way | undefined): string[] {
  if (!way) return [`${title}: no transport (${stack.absences('btl')})`];
  const { link, sharedLink } = way.path;
  const eagerBytes = Math.min(way.path.eagerBytes, stack.pml.eagerLimit);
  const heading = `${title}: ${way.transport}, which has the least latency (${link.latency} µs) of those that reach it`;
  return [
    section(heading, messageRows(stack, link, eagerBytes)),
    ...(sharedLink
      ? [section('The same, sent from mpi.alloc', messageRows(stack, sharedLink, eagerBytes))]
      : []),
  ];
}

function collectiveRows(stack: Stack, size: number, link: Link): string[][] {
  return COLLECTIVES.flatMap((collective) => {
    const at = (blockBytes: number) =>
      pickAlgorithm(stack, collective, undefined, { size, blockBytes, commutative: true }, link)
        ?.name ?? 'none';
    const rows: string[][] = [];
    for (let bytes = 1, from = -1; bytes <= MOST_BLOCK_BYTES; bytes *= 2) {
      const [name, last] = [at(bytes), bytes === MOST_BLOCK_BYTES];
      if (!last && at(2 * bytes) === name) continue;
      const only = stack.modules('coll', collective).length < 2;
      const reason =
        name === stack.preferred[collective]
          ? 'set by its parameter'
          : only
            ? 'no other is in use'
            : 'costs least';
      rows.push([collective, rangeOf(from, last ? Infinity : bytes), name, reason]);
      from = bytes;
    }
    return rows;
  });
}

/** What a job of `size` ranks would choose on this machine, and why. */
export function explain(
  added: readonly Component[],
  environment: NodeJS.ProcessEnv,
  size: number,
  cores: number,
): string {
  const job: Job = { ...SOLO_JOB, size, localSize: size, crowded: size > cores };
  const stack = new Stack(
    [...defaultComponents, ...added],
    new Settings(findSources({}, environment)),
    job,
  );
  stack.require('rendezvous');
  const [near, far] = [wayTo(stack, true), wayTo(stack, false)];
  const { keptBytes } = stack.preferences;
  const link = stack.modules('btl').find(({ name }) => name === near?.transport)?.module.link;
  return [
    ...peerSections(stack, 'To a rank of this host', near),
    ...peerSections(stack, 'To a rank of another host', far),
    `Progress: ${stack.last('progress')?.name ?? 'none'}`,
    `Registrations: ${stack.cachePolicy}${keptBytes > 0 ? `, which keeps up to ${roughly(keptBytes)}` : ''}`,
    ...(link
      ? [section(`Collectives on ${size} ranks of one host`, collectiveRows(stack, size, link))]
      : []),
  ].join('\n\n');
}
