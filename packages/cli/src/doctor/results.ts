/** Makes one result of the two ends of a trial. */
import type { Ending, Host, Measurement, Traits, Trial } from './records.ts';

/** The first of these that either end has is the trial's. The other end often fails only as a result. */
const GRAVEST_FIRST = ['corrupts', 'unavailable', 'fails', 'hangs'] as const;

interface Subject {
  readonly transport: string;
  readonly hosts: readonly [string, string];
  readonly traits?: Traits;
}

export interface Success extends Subject, Omit<Measurement, 'megabytesPerSecond'> {
  readonly state: 'works';
  /** From the first host to the second, and back. */
  readonly megabytesPerSecond: readonly [number, number];
}

export interface Failure extends Subject {
  readonly state: (typeof GRAVEST_FIRST)[number];
  readonly reason: string;
}

export type Result = Success | Failure;

export interface Finding {
  /** An error makes the command fail. */
  readonly severity: 'error' | 'warning';
  readonly problem: string;
  readonly cure: string;
}

export function isWithinHost({ hosts }: Result): boolean {
  return hosts[0] === hosts[1];
}

/** Undefined if the time ran out first. */
export function resultOf(
  { transport, pair, ends }: Trial,
  all: readonly Host[],
): Result | undefined {
  const hosts = [all[pair[0]].name, all[pair[1]].name] as const;
  const subject = { transport, hosts, traits: ends[0].traits ?? ends[1].traits };
  const [first, second] = ends.map(({ ending }) => ending);
  if (first.state === 'works' && second.state === 'works') {
    return {
      ...subject,
      ...first,
      megabytesPerSecond: [first.megabytesPerSecond, second.megabytesPerSecond],
      checkedBytes: first.checkedBytes + second.checkedBytes,
      copiesTwice: first.copiesTwice || second.copiesTwice,
    };
  }
  const has = (state: Ending['state']): boolean => first.state === state || second.state === state;
  // An end that is killed makes the other fail.
  const isKilled = has('hangs') || has('late');
  const state = GRAVEST_FIRST.find((each) => has(each) && !(each === 'fails' && isKilled));
  if (state === undefined) return undefined;
  const shown = state === 'fails' || state === 'hangs' ? ['fails', 'hangs'] : [state];
  const reasons = [first, second].flatMap((ending, rank) => {
    if (!('reason' in ending) || !shown.includes(ending.state)) return [];
    if (hosts[0] === hosts[1]) return [ending.reason.replace(/\.$/, '')];
    // The trial's ranks mean nothing to the user.
    const text = ending.reason.replace(/\brank ([01])\b/g, (_, digit) => hosts[Number(digit)]);
    const where = `on ${hosts[rank]}: `;
    return [`${text.includes(where) ? '' : where}${text.replace(/\.$/, '')}`];
  });
  return { ...subject, state, reason: [...new Set(reasons)].join('; ') };
}
