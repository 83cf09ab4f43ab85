import type * as Net from 'node:net';

/** One address of a network interface. */
export interface Interface {
  readonly name: string;
  /** The address with its prefix length, as in `10.0.0.7/24`. */
  readonly cidr: string;
}

/** Loaded on first use, since a job on one host never needs it. */
function net(): typeof Net {
  return process.getBuiltinModule('node:net');
}

function isIP(text: string): number {
  return net().isIP(text);
}

export function addressOf({ cidr }: Interface): string {
  return cidr.split('/')[0];
}

export function inSubnet(address: string, cidr: string): boolean {
  const [base, prefix] = cidr.split('/');
  if (isIP(base) !== isIP(address)) return false;
  const family = isIP(base) === 6 ? 'ipv6' : 'ipv4';
  const subnet = new (net().BlockList)();
  if (prefix === undefined) subnet.addAddress(base, family);
  else subnet.addSubnet(base, Number(prefix), family);
  return subnet.check(address, family);
}

export function isLoopback(entry: Interface): boolean {
  return /^(127\.|::1\/)/.test(entry.cidr);
}

function listOf(text: string): string[] {
  return text.split(/[,\s]+/).filter(Boolean);
}

export function isCidr(text: string): boolean {
  // Loopback is all that a job on one host has, and it needs no `node:net`.
  if (text === '127.0.0.1/8') return true;
  const [, base = '', prefix] = /^([^/]*)\/(\d+)$/.exec(text) ?? [];
  return isIP(base) !== 0 && Number(prefix) <= (isIP(base) === 4 ? 32 : 128);
}

/** What is wrong with a list of names and subnets, if anything. */
export function checkInterfaceList(text: string): string | undefined {
  const wrong = listOf(text).find((item) => item.includes('/') && !isCidr(item));
  return wrong && `has "${wrong}", which is no subnet such as 10.0.0.0/16.`;
}

function matches(entry: Interface, list: string): boolean {
  return listOf(list).some((item) => {
    if (isIP(item.split('/')[0])) return inSubnet(addressOf(entry), item);
    return item.endsWith('*') ? entry.name.startsWith(item.slice(0, -1)) : entry.name === item;
  });
}

/** The addresses to offer other hosts, IPv4 first. An empty `include` stands for all. */
export function selectInterfaces(
  all: readonly Interface[],
  include: string,
  exclude: string,
): Interface[] {
  return all
    .filter((entry) => !isLoopback(entry) && !entry.cidr.startsWith('fe80:'))
    .filter((entry) => (include === '' || matches(entry, include)) && !matches(entry, exclude))
    .sort((one, other) => isIP(addressOf(one)) - isIP(addressOf(other)));
}
