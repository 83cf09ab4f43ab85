/**
 * Tells each rank who will send it how much, where no rank knows that beforehand.
 *
 * With few partners it is the non-blocking consensus of Hoefler, Siebert and Lumsdaine (2010): synchronous
 * sends, and then a non-blocking reduction that ends once all of them have been matched. With many, an
 * all-to-all is quicker. Either way the ranks learn the most partners that any has had, which decides the
 * method of the next exchange.
 */
import { Flag, StatusCode } from '@tsmpi/pml/internal';
import { ANY_SOURCE } from '../base/constants.ts';
import { CollectiveCode } from '../coll/call.ts';
import { Sequence } from '../comm/comm-state.ts';
import { PrivateTag, libraryEnvelope } from '../comm/contexts.ts';
import { startReceive, startSend } from '../p2p/transfers.ts';
import type { Request } from '../request/request.ts';
import { throwEverywhere } from './agreement.ts';
import type { Attempt, Members } from './agreement.ts';

/** Another rank, and a number from 0 that goes to it or comes from it. */
export interface Partner {
  readonly rank: number;
  readonly count: number;
}

export interface Announcement {
  readonly destinations: readonly Partner[];
  /** A number for what all ranks must have in common, and what to say if they differ in it. */
  readonly signature: number;
  readonly mismatch: string;
}

/** What the ranks tell each other, and combine by their maximum. */
enum Summary {
  /** The size less the rank, from a rank that has refused the call. Otherwise 0. */
  Refusal,
  Partners,
  Signature,
  NegatedSignature,
  Length,
}

const NO_ANNOUNCEMENT: Announcement = { destinations: [], signature: 0, mismatch: '' };
/** In the all-to-all, each rank gets the summary, and then its count or -1. */
const WORDS = Summary.Length + 1;

/** No JavaScript of the program runs during an exchange, so a thread needs only one of each. */
const summary = new Float64Array(Summary.Length);
let dense = { own: new Float64Array(0), into: new Float64Array(0) };

function byConsensus(
  { comm, collectives }: Members,
  call: string,
  destinations: readonly Partner[],
): Partner[] {
  const { engine, group, sequence } = comm;
  // A rank may begin the next round while another is still in this one, but not the round after that.
  const tag = PrivateTag.Consensus + (sequence[Sequence.ConsensusRounds]++ & 1);
  const counts = new Float64Array(destinations.length + 1);
  const sends = destinations.map(({ rank, count }, index) =>
    startSend(
      comm,
      call,
      counts.subarray(index, index + 1).fill(count),
      libraryEnvelope(comm, rank, tag, Flag.Synchronous),
    ),
  );
  const arrived = counts.subarray(-1);
  const receive = (): Request<unknown> =>
    startReceive(comm, call, arrived, libraryEnvelope(comm, ANY_SOURCE, tag));
  const sources: Partner[] = [];
  const note = (request: Request<unknown>): void => {
    request.wait();
    sources.push({ rank: group.rankOf(request.peer), count: arrived[0] });
  };
  let next = receive();
  let consensus: Request<unknown> | undefined;
  try {
    while (!consensus || consensus.pending) {
      while (sends.at(-1)?.pending === false) sends.pop()?.wait();
      if (!next.pending) {
        note(next);
        next = receive();
      } else if (!consensus && sends.length === 0) {
        consensus = collectives.call(
          CollectiveCode.allreduce,
          summary,
          'max',
          0,
          { into: summary },
          false,
        );
      } else {
        engine.wait(1);
      }
    }
    consensus.wait();
  } finally {
    next.cancel();
  }
  // The last message may have been matched without having been seen.
  if (next.status !== StatusCode.Cancelled) note(next);
  return sources.sort((one, other) => one.rank - other.rank);
}

function byAlltoall({ comm, collectives }: Members, destinations: readonly Partner[]): Partner[] {
  const { size } = comm.group;
  if (dense.own.length !== size * WORDS)
    dense = { own: new Float64Array(size * WORDS), into: new Float64Array(size * WORDS) };
  const { own, into } = dense;
  for (let at = 0; at < own.length; at++)
    own[at] = at % WORDS < summary.length ? summary[at % WORDS] : -1;
  for (const { rank, count } of destinations) own[rank * WORDS + Summary.Length] = count;
  collectives.call(CollectiveCode.alltoall, own, undefined, 0, { into }, true);
  const sources: Partner[] = [];
  for (let rank = 0; rank < size; rank++) {
    for (let word = 0; word < summary.length; word++)
      summary[word] = Math.max(summary[word], into[rank * WORDS + word]);
    const count = into[rank * WORDS + Summary.Length];
    if (count >= 0) sources.push({ rank, count });
  }
  return sources;
}

/**
 * All ranks call it, and get their sources in rank order. If any has an error in place of an
 * announcement, or another signature, it throws on all of them.
 */
export function exchangeCounts(
  members: Members,
  call: string,
  own: Attempt<Announcement>,
): Partner[] {
  const { comm } = members;
  const { rank, size } = comm.group;
  const { destinations, signature, mismatch } = 'value' in own ? own.value : NO_ANNOUNCEMENT;
  summary[Summary.Refusal] = 'error' in own ? size - rank : 0;
  summary[Summary.Partners] = destinations.length;
  summary[Summary.Signature] = signature;
  summary[Summary.NegatedSignature] = -signature;
  const isDense = size <= 2 * comm.sequence[Sequence.MostPartners] + 2;
  const sources = isDense
    ? byAlltoall(members, destinations)
    : byConsensus(members, call, destinations);
  comm.sequence[Sequence.MostPartners] = summary[Summary.Partners];
  if (summary[Summary.Refusal] > 0)
    throwEverywhere(members, call, size - summary[Summary.Refusal], own);
  if (summary[Summary.Signature] !== -summary[Summary.NegatedSignature])
    comm.fail('ERR_MPI_TYPE', call, mismatch);
  return sources;
}
