/** One way to open a provider. */
export interface Domain {
  /** With its layers, as in `tcp;ofi_rxm`. */
  readonly provider: string;
  /** An adapter, or a network interface. */
  readonly name: string;
  /** Its IP address, or empty if the provider has addresses of another kind. */
  readonly address: string;
}

export interface Wishes {
  readonly provider: string;
  /** A domain's name, or empty for any. */
  readonly name: string;
  /** The addresses that this rank listens on, best first. */
  readonly addresses: readonly string[];
  readonly localRank: number;
}

/**
 * Chooses among the domains of one provider, which come in libfabric's order. The ranks of a host
 * take its adapters in turn.
 */
export function chooseDomain<Found extends Domain>(all: readonly Found[], wishes: Wishes): Found {
  const { provider, name, addresses, localRank } = wishes;
  // libfabric may add a layer to a provider that works without one, only to give it atomics.
  const exact = all.filter((domain) => domain.provider.toLowerCase() === provider.toLowerCase());
  const domains = exact.length > 0 ? exact : all;
  const names = [...new Set(domains.map((domain) => domain.name))];
  if (name !== '' && !names.includes(name))
    throw new Error(`the provider ${provider} has no domain "${name}", but ${names.join(', ')}`);

  const named = domains.filter((domain) => name === '' || domain.name === name);
  const listening = addresses.flatMap((ip) => named.filter(({ address }) => address === ip));
  if (listening.length > 0) return listening[0];
  const turn = names[localRank % names.length];
  return named.find((domain) => domain.name === turn) ?? named[0];
}
