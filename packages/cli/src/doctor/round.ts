/**
 * Runs one round of trials. The hosts' leaders are the launcher of each trial: they carry its
 * fences' values through the job's own store. No rank waits for a trial without a time limit, so all
 * reach each fence of the job.
 */
import { commandSupport } from '@tsmpi/core/rank-process';
import type { Exchange } from './exchange.ts';
import type { EndResult, Trial } from './records.ts';
import { pairsOf } from './schedule.ts';
import type { Round } from './schedule.ts';
import type { Survey } from './survey.ts';
import { TrialProcess } from './trial-process.ts';

/** Returns the trials on rank 0, and none on the others. */
export async function runRound(
  exchange: Exchange,
  { leaders, processors }: Survey,
  { transport, index }: Round,
  patienceMs: number,
  stopAtMs: number,
): Promise<Trial[]> {
  const pairs = pairsOf(index, leaders.length);
  const busyRanks = [...new Set(pairs.flat())].map((host) => leaders[host]);
  const host = leaders.indexOf(exchange.rank);
  const pair = pairs.find((candidate) => candidate.includes(host));
  const { components = [], configured = {} } = commandSupport().preloads ?? {};
  const common = { transport, parent: process.pid, patienceMs, processors, components, configured };
  // By rank in the trial. Within a host, its leader has both.
  const ends = (pair ?? []).map((owner, rank) =>
    owner === host ? new TrialProcess({ ...common, rank }) : undefined,
  );

  for (;;) {
    await Promise.all(ends.map(async (end) => end?.settle(stopAtMs)));
    const valuesOf = exchange.share(pair && ends.map((end) => end?.values ?? null));
    if (!exchange.broadcast(() => busyRanks.some((rank) => valuesOf(rank).some(Boolean)))) break;
    for (const [rank, end] of ends.entries())
      if (pair && end?.values) end.resume(valuesOf(leaders[pair[1 - rank]])[1 - rank] ?? undefined);
  }

  await Promise.all(ends.map(async (end) => end?.kill()));
  const resultsOf = exchange.share(
    pair && ends.map((end) => end && { ending: end.ending, traits: end.traits }),
  );
  if (exchange.rank !== 0) return [];
  return pairs.map((each) => ({
    transport,
    pair: each,
    ends: each.map((owner, rank) => resultsOf(leaders[owner])[rank] as EndResult),
  }));
}
