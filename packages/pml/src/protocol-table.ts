import { MpiError } from '@tsmpi/component';
import type { Cost, Link, ProtocolModule } from '@tsmpi/component';
import type { NativeChoice } from './native.ts';

/**
 * An open protocol. All ranks have the same list, and a protocol's index in it is its number on the
 * wire.
 */
export interface OpenProtocol {
  readonly name: string;
  readonly module: ProtocolModule;
  /** Whether it is used only as a fallback and where a rule names it, and never chosen by cost. */
  readonly reserve?: boolean;
}

type Line = Cost & { readonly protocol: number };

function linesFor(protocols: readonly OpenProtocol[], link: Link): Line[] {
  return protocols.flatMap(({ name, module, reserve }, protocol) => {
    const cost = reserve ? undefined : module.cost(link);
    if (!cost) return [];
    if (!(cost.fixed >= 0 && cost.perByte >= 0)) {
      const given =
        typeof cost === 'object'
          ? `{ fixed: ${cost.fixed}, perByte: ${cost.perByte} }`
          : String(cost);
      throw new MpiError(
        'ERR_MPI_COMPONENT',
        `the cost of rendezvous/${name} must be { fixed, perByte }, two numbers from 0, not ${given}`,
      );
    }
    return [{ ...cost, protocol }];
  });
}

/**
 * The cheapest protocol for each length above `eagerBytes`: the lower envelope of their costs,
 * which are straight lines. It is empty if none can run on the link.
 */
export function protocolTable(
  protocols: readonly OpenProtocol[],
  link: Link,
  eagerBytes: number,
): NativeChoice[] {
  const table: NativeChoice[] = [];
  let lines = linesFor(protocols, link);
  for (let bytes = eagerBytes + 1; lines.length > 0 && bytes <= Number.MAX_SAFE_INTEGER;) {
    const time = (line: Line): number => line.fixed + line.perByte * bytes;
    const best = lines.reduce((one, other) => (time(other) < time(one) ? other : one));
    lines = lines.filter((line) => line.perByte < best.perByte);
    const crossings = lines.map(
      (line) => (line.fixed - best.fixed) / (best.perByte - line.perByte),
    );
    const mostBytes = Math.max(bytes, Math.floor(Math.min(Number.MAX_SAFE_INTEGER, ...crossings)));
    table.push({ mostBytes, protocol: best.protocol });
    bytes = mostBytes + 1;
  }
  return table;
}
