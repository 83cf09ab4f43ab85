/**
 * An exchange of bytes in which no rank knows who will send to it.
 *
 * With few partners it is the non-blocking consensus of Hoefler, Siebert and Lumsdaine (2010): synchronous
 * sends, and then a non-blocking reduction that ends once all of them have been matched. With many, an
 * all-to-all of the lengths is quicker. Either way the ranks learn the most partners that any has had,
 * which decides the method of the next exchange.
 */
import { Flag, StatusCode } from '@tsmpi/pml/internal';
import { ANY_SOURCE } from '../base/constants.ts';
import { CollectiveCode } from '../coll/call.ts';
import { Sequence } from '../comm/comm-state.ts';
import { PrivateTag, libraryEnvelope } from '../comm/contexts.ts';
import { receiveBytes } from '../p2p/incoming-bytes.ts';
import { startReceive, startSend } from '../p2p/transfers.ts';
import type { Request } from '../request/request.ts';
import { throwEverywhere } from './agreement.ts';
import type { Attempt, Members } from './agreement.ts';

export interface Outgoing {
  /** For other ranks only. A message may be empty. */
  readonly messages: ReadonlyMap<number, Uint8Array>;
  /** A number for what all ranks must have in common, and what to say if they differ in it. */
  readonly signature: number;
  readonly mismatch: string;
}

/** In the order of their sources. */
export type Incoming = [source: number, memory: ArrayBuffer][];

/** What the ranks tell each other, and combine by their maximum. */
enum Summary {
  /** The size less the rank, from a rank that has refused the call. Otherwise 0. */
  Refusal,
  Partners,
  Signature,
  NegatedSignature,
  Length,
}

type Messages = Outgoing['messages'];

function byConsensus(
  { comm, collectives }: Members,
  call: string,
  messages: Messages,
  summary: Float64Array,
): Incoming {
  const { engine, group, sequence } = comm;
  // A rank may begin the next round while another is still in this one, but not the round after that.
  const tag = PrivateTag.Consensus + (sequence[Sequence.ConsensusRounds]++ & 1);
  const sends = Array.from(messages, ([dest, data]) =>
    startSend(comm, call, data, libraryEnvelope(comm, dest, tag, Flag.Synchronous)),
  );
  const receive = (): Request<ArrayBuffer> =>
    receiveBytes(comm, call, libraryEnvelope(comm, ANY_SOURCE, tag));
  const incoming: Incoming = [];
  let next = receive();
  let consensus: Request<unknown> | undefined;
  try {
    while (!consensus || consensus.pending) {
      while (sends.at(-1)?.pending === false) sends.pop()?.wait();
      if (!next.pending) {
        incoming.push([group.rankOf(next.peer), next.wait()]);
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
  // The last message may have been matched without having arrived.
  if (next.status !== StatusCode.Cancelled) {
    const memory = next.wait();
    incoming.push([group.rankOf(next.peer), memory]);
  }
  return incoming.sort(([one], [other]) => one - other);
}

function isAgreed(summary: Float64Array): boolean {
  return (
    summary[Summary.Refusal] === 0 &&
    summary[Summary.Signature] === -summary[Summary.NegatedSignature]
  );
}

function byLengths(
  { comm, collectives }: Members,
  call: string,
  messages: Messages,
  summary: Float64Array,
): Incoming {
  const { size } = comm.group;
  // Each rank gets the summary, and then the length of its message or -1.
  const words = Summary.Length + 1;
  const own = new Float64Array(size * words);
  for (let rank = 0; rank < size; rank++) {
    own.set(summary, rank * words);
    own[rank * words + Summary.Length] = messages.get(rank)?.length ?? -1;
  }
  const all = collectives.call<Float64Array>(
    CollectiveCode.alltoall,
    own,
    undefined,
    0,
    undefined,
    true,
  );
  for (let at = 0; at < all.length; at++)
    if (at % words < summary.length) summary[at % words] = Math.max(summary[at % words], all[at]);
  if (!isAgreed(summary)) return [];

  const incoming: Incoming = [];
  const requests: Request<unknown>[] = [];
  for (let source = 0; source < size; source++) {
    const bytes = all[source * words + Summary.Length];
    if (bytes < 0) continue;
    const memory = new ArrayBuffer(bytes);
    incoming.push([source, memory]);
    if (bytes > 0)
      requests.push(
        startReceive(
          comm,
          call,
          new Uint8Array(memory),
          libraryEnvelope(comm, source, PrivateTag.DenseExchange),
        ),
      );
  }
  for (const [dest, data] of messages)
    if (data.length > 0)
      requests.push(
        startSend(comm, call, data, libraryEnvelope(comm, dest, PrivateTag.DenseExchange)),
      );
  for (const request of requests) request.wait();
  return incoming;
}

/** All ranks call it. If any has no messages but an error, or another signature, it throws on all of them. */
export function exchangeSparsely(
  members: Members,
  call: string,
  outgoing: Attempt<Outgoing>,
): Incoming {
  const { comm } = members;
  const { rank, size } = comm.group;
  const {
    messages = new Map<number, Uint8Array>(),
    signature = 0,
    mismatch = '',
  } = 'value' in outgoing ? outgoing.value : {};
  const summary = Float64Array.of(
    'error' in outgoing ? size - rank : 0,
    messages.size,
    signature,
    -signature,
  );
  const isDense = size <= 2 * comm.sequence[Sequence.MostPartners] + 2;
  const incoming = (isDense ? byLengths : byConsensus)(members, call, messages, summary);
  comm.sequence[Sequence.MostPartners] = summary[Summary.Partners];
  if (summary[Summary.Refusal] > 0)
    throwEverywhere(members, call, size - summary[Summary.Refusal], outgoing);
  if (!isAgreed(summary)) comm.fail('ERR_MPI_TYPE', call, mismatch);
  return incoming;
}
