/** The configuration file, parameters' values, tuning and recording files, and checkpoints' manifests. */
import { writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { PROGRESS_MODES, WAITING_MODES, parseParameter } from '@tsmpi/component';
import fc from 'fast-check';
import { defaultComponents } from 'tsmpi';
import { afterEach, expect, test, vi } from 'vitest';
import { readConfigFile } from '../../packages/core/src/boot/settings/config-file.ts';
import { formatManifest, parseManifest } from '../../packages/io/src/checkpoint/manifest.ts';
import { crc32, formatChecksum } from '../../packages/io/src/checksum.ts';
import { ResultsFile } from '../../packages/nbc/src/tuner/results-file.ts';
import { CallSites } from '../../packages/transparent/src/call-sites.ts';
import { project } from '../harness/command.ts';
import { DEEP_JSON, fuzz, mutatedJson, mutatedText, unlessRefused } from '../harness/mutations.ts';

afterEach(() => void vi.restoreAllMocks());

function damaged(valid: unknown): fc.Arbitrary<string> {
  return fc.oneof(mutatedJson(valid), mutatedText([JSON.stringify(valid)]));
}

const ODD_CONSTRUCTOR = '{"constructor":{"name":{"toString":0}}}';

test('a configuration file gives parameters and components, or an MpiError', () => {
  const path = join(project({}), 'tsmpi.config.json');
  const valid = { btl: ['shm'], params: { pml_eager_limit: '16KiB' }, components: ['./a.ts'] };
  fuzz(
    damaged(valid),
    (text) => {
      writeFileSync(path, text);
      const configuration = unlessRefused('MpiError', () => readConfigFile(path));
      if (!configuration) return;
      expect(Object.getPrototypeOf(configuration.params)).toBe(Object.prototype);
      expect(configuration.components.filter((name) => typeof name !== 'string')).toEqual([]);
    },
    { examples: [`{"components":${DEEP_JSON}}`, DEEP_JSON] },
  );
});

test("a parameter's value has its type and is in its range, or has a problem", () => {
  const parameters = defaultComponents.flatMap((each) => Object.values(each.parameters));
  const given = fc.oneof(
    mutatedText(['16KiB', '1.5', '20us', 'on', 'numa:PE=2', 'lo,10.0.0.0/8', '0-1 1:0,2']),
    mutatedJson([1]).map((text) => JSON.parse(text || '0') as unknown),
  );
  fuzz(
    fc.tuple(fc.constantFrom(...parameters), given),
    ([parameter, value]) => {
      const parsed = parseParameter(parameter, value);
      if ('problem' in parsed) return expect(parsed.problem).toMatch(/^\w+ /);
      expect(typeof parsed.value).toBe(typeof parameter.default);
      if (parameter.type === 'boolean' || parameter.type === 'string') return;
      expect(parsed.value).toBeGreaterThanOrEqual(parameter.min ?? 0);
      expect(parsed.value).toBeLessThanOrEqual(parameter.max ?? Number.MAX_VALUE);
    },
    { examples: [[parameters[0], JSON.parse(ODD_CONSTRUCTOR)]] },
  );
});

test('a damaged line of a tuning file never hides the line before it', () => {
  vi.spyOn(console, 'error').mockReturnValue();
  const path = join(project({}), 'tuning');
  const choice = { algorithm: 'ring', progress: PROGRESS_MODES[0], split: 1 };
  const waiting = { waiting: WAITING_MODES[0], helperWaiting: WAITING_MODES[0] };
  const valid = { format: 1, machine: 'm', request: 'r', ...choice, ...waiting };
  fuzz(
    damaged(valid),
    (line) => {
      writeFileSync(path, `${JSON.stringify({ ...valid, request: 'kept' })}\n${line}`);
      const file = new ResultsFile(path);
      expect(file.recall({ machine: 'm', request: 'kept' })).toMatchObject(choice);
      const { algorithm, progress, split = 0 } = file.recall(valid) ?? valid;
      expect([typeof algorithm, Number.isInteger(split)]).toEqual(['string', true]);
      expect(PROGRESS_MODES).toContain(progress);
    },
    { examples: [DEEP_JSON] },
  );
});

test('a damaged line of a recording file never hides the line before it', () => {
  vi.spyOn(console, 'error').mockReturnValue();
  const path = join(project({}), 'orders');
  const valid = { format: 1, site: 's', collective: 'alltoall', rank: 0, size: 2, order: [1, 0] };
  fuzz(
    damaged(valid),
    (line) => {
      writeFileSync(path, `${JSON.stringify({ ...valid, site: 'kept' })}\n${line}`);
      const sites = new CallSites(path);
      const orderAt = (site: string) => sites.find({ ...valid, site: () => site }).order;
      expect(orderAt('kept')).toEqual([1, 0]);
      expect((orderAt('s') ?? []).every((part) => Number.isInteger(part) && part >= 0)).toBe(true);
    },
    { examples: [DEEP_JSON] },
  );
});

const ARRAY = { type: 'Float64Array', shape: [2, 3], bytes: 176, crc32: '0123abcd' } as const;
const MANIFEST = {
  meta: { step: 3 },
  arrays: [
    { name: 'u', file: 'u.npy', ...ARRAY },
    { name: 'stars', column: 'x', file: 'stars.x.npy', ...ARRAY },
  ],
};

test('a damaged manifest is refused, unless the damage changes nothing', () => {
  fuzz(
    mutatedText([formatManifest(MANIFEST)]),
    (text) =>
      expect(unlessRefused('FormatError', () => parseManifest(text)) ?? MANIFEST).toEqual(MANIFEST),
    { examples: [`{"meta":${DEEP_JSON}}`] },
  );
});

test('a manifest with a right checksum lists sound arrays in its own folder, or is refused', () => {
  const signed = mutatedJson({ format: 'tsmpi checkpoint', version: 1, ...MANIFEST }).map((text) =>
    text.replace(/\}$/, `,"crc32":"${formatChecksum(crc32(text))}"}`),
  );
  fuzz(signed, (text) => {
    const manifest = unlessRefused('FormatError', () =>
      unlessRefused('VersionError', () => parseManifest(text)),
    );
    for (const { file, type, shape, bytes, crc32: checksum } of manifest?.arrays ?? []) {
      expect([basename(file), type, typeof checksum]).toEqual([file, ARRAY.type, 'string']);
      expect([bytes, ...shape].every((count) => Number.isInteger(count) && count >= 0)).toBe(true);
    }
  });
});
