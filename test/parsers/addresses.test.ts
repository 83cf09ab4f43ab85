/** What ranks publish so that others can reach them: modex entries, and the transports' cards. Nothing here connects. */
import { FREE, isUnavailable } from '@tsmpi/component';
import type { Component, Job, TransportModule } from '@tsmpi/component';
import { SELF_LINK, commonTransports, describeDisjoint } from '@tsmpi/pml/internal';
import type { ModexEntry } from '@tsmpi/pml/internal';
import fc from 'fast-check';
import { isIP } from 'node:net';
import { expect, test } from 'vitest';
import { isCard as isOfiCard } from '../../packages/btl-ofi/src/card.ts';
import { shm } from '../../packages/btl-shm/src/shm.ts';
import { threads } from '../../packages/btl-shm/src/threads.ts';
import { tcp } from '../../packages/btl-tcp/src/index.ts';
import { railAddresses } from '../../packages/btl-tcp/src/network.ts';
import type { NetworkCard } from '../../packages/btl-tcp/src/network.ts';
import { isCard as isVerbsCard } from '../../packages/btl-verbs/src/card.ts';
import {
  checkDigest,
  parseDigest,
  parseEntry,
  typicalLayout,
} from '../../packages/core/src/boot/modex.ts';
import {
  DEEP_JSON,
  changedTypes,
  damagedJson,
  fuzz,
  mutatedJson,
  mutatedText,
  unlessRefused,
} from '../harness/mutations.ts';

const JOB: Job = {
  ...{ rank: 0, size: 2, host: 0, hosts: 1, localRank: 0, localSize: 2, crowded: false },
  processors: { allowed: '0', rank: 0, size: 2, home: 0 },
};
const DAMAGED = { unavailable: 'its address is damaged' };

function open(transport: Component, job: Job = JOB) {
  const defaults = Object.entries(transport.parameters).map(([name, each]) => [name, each.default]);
  return transport.open(Object.fromEntries(defaults), job) as TransportModule;
}

const modules = {
  shm: open(shm),
  tcp: open(tcp),
  threads: open(threads, { ...JOB, threads: { process: 'a', index: 0, count: 2 } }),
};
const entry: ModexEntry = {
  ...{ host: 0, process: 'a', communicationCores: 1, spawnedInto: 2, remarks: 'none' },
  transports: Object.entries(modules).map(([name, { reaches, link, card }]) => ({
    name,
    reaches,
    link,
    card,
    hasProbe: true,
  })),
};
const network: NetworkCard = {
  identity: '1 22 333',
  listeners: ['127.0.0.1/8', '192.0.2.2/24', '2001:db8::2/64'].map((cidr, at) => ({
    name: `if${at}`,
    cidr,
    port: 50_000 + at,
  })),
};

/** The cards that these texts are the JSON of. */
function cardsIn(texts: fc.Arbitrary<string>) {
  return texts.map((text) => unlessRefused('SyntaxError', (): unknown => JSON.parse(text)));
}

function expectAddress(address: Uint8Array) {
  const [, rest] =
    /^\d+ \d+ \d+ \d+((?: \S+ \d{1,5})+)$/.exec(Buffer.from(address).toString()) ?? [];
  const hosts = rest
    .trim()
    .split(' ')
    .filter((_, at) => at % 2 === 0);
  expect(hosts.map(isIP)).not.toContain(0);
}

test('an entry arrives as it was published', () => {
  const figure = fc.double({ min: 0, noNaN: true, noDefaultInfinity: true }).map(Math.abs);
  const link = fc
    .record({ latency: figure, bandwidth: figure, needsPeer: fc.boolean() })
    .map((own) => ({ ...SELF_LINK, ...own, beyond: { bytes: 1, link: SELF_LINK } }));
  const text = fc.string({ unit: 'binary' });
  const transport = fc.record({
    name: text,
    reaches: fc.constantFrom('process', 'host', 'any'),
    link,
    card: fc.array(text),
  });
  const entries = fc.record(
    {
      host: fc.nat(),
      transports: fc.array(transport, { maxLength: 3 }),
      process: text,
      remarks: text,
    },
    { requiredKeys: ['host', 'transports'] },
  );
  fuzz<unknown>(entries, (own) => expect(parseEntry(JSON.stringify(own), 1)).toEqual(own), {
    examples: [entry],
  });
});

test('a link may have an infinite rate, and may leave out what its transport lacks', () => {
  const link = { latency: 1, bandwidth: Infinity, registration: FREE };
  const text = JSON.stringify({ host: 0, transports: [{ name: 'a', reaches: 'any', link }] });
  expect(parseEntry(text, 1).transports).toHaveLength(1);
});

test('a damaged entry gives an MpiError, or a layout', () => {
  fuzz(
    damagedJson(entry),
    (text) => {
      const other = unlessRefused('MpiError', () => parseEntry(text, 0));
      if (!other) return;
      expect(changedTypes(entry, other).filter((path) => !path.includes('.card'))).toEqual([]);
      const modex = (rank: number) => [other, entry][rank];
      expect(describeDisjoint(modex, [0, 1])).not.toMatch(/undefined|\[object/);
      for (const { link } of commonTransports(other, entry))
        expect(link.latency).not.toBeUndefined();
      unlessRefused('MpiError', () => typicalLayout(modex, { hostOf: [0, 0], ranksPerCore: 1 }));
    },
    { examples: [DEEP_JSON] },
  );
});

test.each([
  ['nothing', ''],
  ['null', 'null'],
  ['no transports', '{"host":0}'],
  ['a reach that every object inherits', JSON.stringify(entry).replace('"any"', '"toString"')],
  ['a latency that is text', JSON.stringify(entry).replace('"latency":10,', '"latency":"10",')],
])('an entry of %s is refused', (_, text) => {
  expect(() => parseEntry(text, 3)).toThrow(
    'the launcher has delivered a damaged address of rank 3.',
  );
});

test("a damaged summary of rank 0's stack gives an MpiError, unless it says the same", () => {
  const digest = { checks: 'off', tuner: 'none' };
  fuzz(
    damagedJson(digest),
    (text) =>
      unlessRefused('MpiError', () => {
        checkDigest(digest, parseDigest(text), 1);
        expect(JSON.parse(text)).toMatchObject(digest);
      }),
    { examples: [JSON.stringify(digest), 'null', '{"checks":{"toString":0}}'] },
  );
});

test("a tcp card gives the address of the peer's listener", () => {
  const host = fc.oneof(
    fc.ipV4().map((ip) => [ip, 24]),
    fc.ipV6().map((ip) => [ip, 64]),
  );
  fuzz(
    fc.tuple(host, fc.integer({ min: 1, max: 65_535 }), fc.boolean()),
    ([[ip, prefix], port, sameHost]) => {
      const card = {
        identity: '1 22 333',
        listeners: [{ name: 'a', cidr: `${ip}/${prefix}`, port }],
        rails: 8,
      };
      expect(modules.tcp.reach({ rank: 1, card, sameHost })).toMatchObject({
        rails: [{ address: Buffer.from(`1 22 333 0 ${ip} ${port}`) }],
      });
    },
  );
});

test('a damaged tcp card is refused, or gives sound addresses', () => {
  fuzz(
    fc.tuple(cardsIn(damagedJson({ ...network, rails: 8 })), fc.boolean()),
    ([card, sameHost]) => {
      const path = modules.tcp.reach({ rank: 1, card, sameHost });
      if (isUnavailable(path)) return expect(path).toEqual(DAMAGED);
      expect(path.rails.length).toBeGreaterThan(0);
      for (const { address } of path.rails) expectAddress(address);
    },
  );
});

test.each([
  [
    'verbs',
    isVerbsCard,
    { fragmentBytes: 8192, writesInOrder: true, rails: [{ network, ethernet: true, pkey: 1 }] },
  ],
  ['ofi', isOfiCard, { provider: 'efa', fragmentBytes: 8192, capabilities: 3, network }],
])('a damaged %s card is refused, or gives sound addresses', (_, isCard, valid) => {
  const own = { ...network, listeners: [{ name: 'a', cidr: '192.0.2.1/24', port: 1 }] };
  expect(isCard(valid)).toBe(true);
  fuzz(cardsIn(damagedJson(valid)), (card) => {
    if (!isCard(card)) return;
    expect(changedTypes(valid, card)).toEqual([]);
    const { rails = [card] } = card as { rails?: unknown[] };
    for (const rail of rails as { network: NetworkCard }[])
      railAddresses(own, JOB, { rank: 1, card: rail.network, sameHost: false }).forEach(
        expectAddress,
      );
  });
});

test('a damaged card of shared memory is refused, or gives the bytes that it encodes', () => {
  const valid = modules.threads.card as string;
  // `shm` probes the process that a card names, so only `threads` gets cards that may pass.
  fuzz<unknown>(
    fc.oneof(mutatedText([valid], ['A', '_']), cardsIn(mutatedJson(valid))),
    (card) => {
      const peer = { rank: 1, card, sameHost: true };
      const path = modules.threads.reach(peer);
      if (isUnavailable(path)) return expect(modules.shm.reach(peer)).toEqual(DAMAGED);
      expect(String.fromCharCode(...path.rails[0].address)).toBe(atob(card as string));
      expect(card).toHaveLength(valid.length);
    },
    { examples: [valid] },
  );
});

test.each([
  ['shm', 'an object with a length', { length: 2 ** 31 }],
  ['threads', 'a number', 7],
  ['tcp', 'no number of rails', network],
  ['tcp', 'no listeners', { ...network, listeners: [], rails: 1 }],
  [
    'tcp',
    'a prefix of 99 bits',
    { ...network, listeners: [{ name: 'a', cidr: '192.0.2.2/99', port: 1 }], rails: 1 },
  ],
] as const)('%s refuses a card with %s', (name, _, card) => {
  expect(modules[name].reach({ rank: 1, card, sameHost: false })).toEqual(DAMAGED);
});
