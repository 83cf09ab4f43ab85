import { expect, test } from 'vitest';
import { chooseDomain } from './domains.ts';

const domain = (provider: string, name: string, address = '') => ({
  provider,
  name,
  address,
});
const ANY = { name: '', addresses: [], localRank: 0 };

test('the ranks of a host take its adapters in turn, unless one is named', () => {
  const all = ['cxi0', 'cxi1'].flatMap((name) => [domain('cxi', name), domain('cxi', name)]);
  const chosen = (name: string) =>
    [0, 1, 2].map((localRank) => chooseDomain(all, { ...ANY, provider: 'cxi', name, localRank }));
  expect(chosen('')).toEqual([all[0], all[2], all[0]]);
  expect(chosen('cxi1')).toEqual([all[2], all[2], all[2]]);
  expect(() => chosen('cxi2')).toThrow('has no domain "cxi2", but cxi0, cxi1');
});

test('a provider over IP uses the best address that the rank listens on', () => {
  const all = [domain('tcp', 'docker0', '172.17.0.1'), domain('tcp', 'eth0', '10.0.0.7')];
  const addresses = ['10.9.9.9', '10.0.0.7', '172.17.0.1'];
  expect(chooseDomain(all, { ...ANY, provider: 'tcp', addresses })).toBe(all[1]);
});

test('a provider gets a layer only if it does not work without one', () => {
  const [layered, plain] = [domain('tcp;ofi_rxm', 'lo'), domain('tcp', 'lo')];
  expect(chooseDomain([layered, plain], { ...ANY, provider: 'tcp' })).toBe(plain);
  expect(chooseDomain([layered], { ...ANY, provider: 'tcp' })).toBe(layered);
});
