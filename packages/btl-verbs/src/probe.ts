import type { PathProbe } from '@tsmpi/component';

/** One rail's part of a `PathProbe`. */
export interface NativeProbe {
  readonly address: Buffer;
  accept(source: Uint8Array): void;
  write(target: Uint8Array, timeoutMicroseconds: number): void;
  close(): void;
}

/** Probes each rail that both ranks have. */
export function probeRails(
  rails: readonly NativeProbe[],
  timeoutSeconds: number,
): PathProbe<string[]> {
  const withEach = (card: string[], use: (rail: NativeProbe, address: Buffer) => void): void =>
    rails
      .slice(0, card.length)
      .forEach((rail, index) => use(rail, Buffer.from(card[index], 'base64')));
  return {
    card: rails.map(({ address }) => address.toString('base64')),
    accept: (source) => withEach(source, (rail, address) => rail.accept(address)),
    send: (target) =>
      withEach(target, (rail, address) => rail.write(address, timeoutSeconds * 1e6)),
    close: () => rails.forEach((rail) => rail.close()),
  };
}
