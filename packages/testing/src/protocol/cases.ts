/**
 * The MPI semantics that every protocol must keep. In each case rank 0 sends and rank 1 receives.
 */
import assert from 'node:assert/strict';
import { ANY_SOURCE, waitAll } from '@tsmpi/core';
import type { Communicator, Request, Status } from '@tsmpi/core';
import { UNTOUCHED, assertReceived, pattern, range } from '../pattern.ts';

const LONG = 200_003;
/** Lengths around the eager limits, fragment sizes and block sizes of the bundled transports. */
const LENGTHS = [0, 8192, 32_768, 65_536, 131_072, 1_048_576]
  .flatMap((bytes) => [bytes, bytes + 1])
  .concat(2_300_007);
const NOTHING = new Uint8Array(0);

export interface Pair {
  /** A communicator whose long messages use the protocol under test. */
  readonly comm: Communicator;
  /** As `mpi.alloc`. */
  alloc(bytes: number): Uint8Array;
  /** A duplicate of `comm`, used only to synchronize the ranks. */
  readonly control: Communicator;
  /**
   * Runs `send` on rank 0 and `receive` on rank 1. The `first` side returns before the other
   * starts.
   */
  inOrder(first: 'sender' | 'receiver', send: () => void, receive: () => void): void;
}

function untouchedBuffer(bytes: number): Uint8Array {
  return new Uint8Array(bytes).fill(UNTOUCHED);
}

interface Exchange {
  readonly messages: readonly { readonly data: Uint8Array; readonly tag?: number }[];
  /** In each receive, `gets` is the index of the message that it must match. */
  readonly receives: readonly {
    readonly bytes: number;
    readonly gets: number;
    readonly source?: number;
    readonly tag?: number;
  }[];
}

/** Runs an exchange with the sender first, with the receiver first, and with both at once. */
function exchange(pair: Pair, { messages, receives }: Exchange): void {
  const { comm } = pair;
  for (const first of ['sender', 'receiver', undefined] as const) {
    const buffers = comm.rank === 1 ? receives.map(({ bytes }) => untouchedBuffer(bytes)) : [];
    let requests: Request<Status | void>[] = [];
    const send = (): void =>
      void (requests = messages.map(({ data, tag }) => comm.isend(data, 1, { tag })));
    const receive = (): void =>
      void (requests = receives.map(({ source = 0, tag }, index) =>
        comm.irecv(buffers[index], source, { tag }),
      ));
    if (first) pair.inOrder(first, send, receive);
    else [send, receive].at(comm.rank)?.();

    const results = waitAll(requests);
    buffers.forEach((buffer, index) => {
      const { data, tag = 0 } = messages[receives[index].gets];
      assert.deepEqual(results[index], { source: 0, tag, count: data.length });
      assertReceived(buffer, data);
    });
  }
}

function single(
  pair: Pair,
  data: Uint8Array,
  bytes: number,
  receive: { source?: number; tag?: number } = {},
  tag?: number,
): void {
  exchange(pair, { messages: [{ data, tag }], receives: [{ bytes, gets: 0, ...receive }] });
}

export const PROTOCOL_CASES: Readonly<Record<string, (pair: Pair) => void>> = {
  'lengths around every threshold arrive, whoever comes first'(pair) {
    for (const bytes of LENGTHS) single(pair, pattern(bytes, bytes), bytes);
  },

  'either buffer may be from mpi.alloc'(pair) {
    const { comm } = pair;
    if (comm.rank > 1) return;
    const [shared, ordinary] = [pair.alloc(LONG), new Uint8Array(LONG)];
    for (const sharing of [0b01, 0b10, 0b11]) {
      const [buffer, message] = [
        (sharing >> comm.rank) & 1 ? shared : ordinary,
        pattern(LONG, sharing),
      ];
      if (comm.rank === 0) {
        buffer.set(message);
        comm.send(buffer, 1);
      } else {
        comm.recv(buffer.fill(UNTOUCHED), 0);
        assertReceived(buffer, message);
      }
    }
  },

  'a shorter message, eager or not, leaves the rest of the buffer unchanged'(pair) {
    for (const bytes of [0, 100, LONG - 70_000, LONG - 1]) single(pair, pattern(bytes, 1), LONG);
  },

  'the last byte may have any value'(pair) {
    for (const last of [0, 1, 127, 128, 255, UNTOUCHED])
      single(pair, pattern(LONG, last).fill(last, -1), LONG);
  },

  'wildcards report the sender and the tag'(pair) {
    for (const tag of [5, 5, 6, 0]) {
      single(pair, pattern(LONG, tag), LONG, {}, tag);
      single(pair, pattern(LONG, tag), LONG, { source: ANY_SOURCE }, tag);
    }
  },

  'an earlier wildcard receive keeps its turn'(pair) {
    const messages = [1, 2].map((seed) => ({ data: pattern(LONG, seed), tag: 3 }));
    for (const wildcard of [{ source: ANY_SOURCE, tag: 3 }, {}]) {
      exchange(pair, {
        messages,
        receives: [
          { bytes: LONG, gets: 0, ...wildcard },
          { bytes: LONG, gets: 1, tag: 3 },
        ],
      });
    }
  },

  'messages of all lengths keep their order, and pass those with other tags'(pair) {
    const lengths = [LONG, 10, LONG, LONG, 10, LONG - 1, LONG];
    const messages = lengths.map((bytes, index) => ({
      data: pattern(bytes, index),
      tag: index < 2 ? 9 : 0,
    }));
    exchange(pair, {
      messages,
      receives: [2, 3, 0, 4, 5, 1, 6].map((gets) => ({
        bytes: LONG,
        gets,
        tag: messages[gets].tag,
      })),
    });
  },

  'a longer message is truncated, and the next is not harmed'(pair) {
    const { comm } = pair;
    for (const first of ['sender', 'receiver'] as const) {
      const buffer = untouchedBuffer(LONG + 1);
      let request: Request<unknown> | undefined;
      pair.inOrder(
        first,
        () => void (request = comm.isend(pattern(LONG + 1, 1), 1)),
        () => void (request = comm.irecv(buffer.subarray(0, LONG), 0)),
      );
      if (comm.rank === 0) request?.wait();
      if (comm.rank === 1) assert.throws(() => request?.wait(), { code: 'ERR_MPI_TRUNCATE' });
      assertReceived(buffer, NOTHING);
      single(pair, pattern(LONG, 2), LONG);
    }
  },

  'a cancelled receive leaves its buffer unchanged, and its message to the next'(pair) {
    const { comm, control } = pair;
    const buffer = untouchedBuffer(LONG);
    const request = comm.rank === 1 ? comm.irecv(buffer, 0) : undefined;
    control.barrier();
    assert.equal(request?.cancel() ?? true, true);
    control.barrier();
    single(pair, pattern(LONG, 1), LONG);
    assertReceived(buffer, NOTHING);
  },

  'a cancel that races with its message loses nothing'({ comm, control }) {
    for (const round of range(30)) {
      const [message, buffer] = [pattern(LONG, round), untouchedBuffer(LONG)];
      let request = comm.rank === 1 ? comm.irecv(buffer, 0) : undefined;
      control.barrier();
      if (comm.rank === 0) comm.send(message, 1);
      if (!request) continue;
      for (let pause = 0; pause < round % 6; pause++) request.test();
      if (request.cancel()) {
        assertReceived(buffer, NOTHING);
        request = comm.irecv(buffer, 0);
      }
      assert.equal(request.wait().count, LONG);
      assertReceived(buffer, message);
    }
  },

  'both ranks send at once, again and again, from buffers that change'({ comm }) {
    const [data, buffer] = [untouchedBuffer(LONG), untouchedBuffer(LONG)];
    for (const round of comm.rank < 2 ? range(60) : []) {
      data.set(pattern(LONG, 2 * round + comm.rank));
      waitAll([comm.irecv(buffer, 1 - comm.rank), comm.isend(data, 1 - comm.rank)]);
      assertReceived(buffer, pattern(LONG, 2 * round + 1 - comm.rank));
    }
  },
};
