/** What `tsmpi/transport.h` asks of a transport. Every case runs on all ranks. */
import assert from 'node:assert/strict';
import { UNTOUCHED, assertSame, pattern, range } from '../pattern.ts';
import { HEADER_BYTES, Result } from './probe.ts';
import type { Registration } from './probe.ts';
import type { Station } from './station.ts';

const INTERFACE_VERSION = 1;
const LONG_BYTES = 2_200_003;
const MOST_FRAGMENT_BYTES = 1024 * 1024;
/** Far more than any transport should hold for a peer that takes nothing. */
const FLOOD_BYTES = 256 * 1024 * 1024;

function at(registration: Registration, offset: number): Registration {
  return { ...registration, address: registration.address + BigInt(offset) };
}

function largestFragment({ probe }: Station): number {
  return HEADER_BYTES + Math.min(probe.maxFragmentBytes, MOST_FRAGMENT_BYTES);
}

function expectFragments(station: Station, expected: readonly Uint8Array[]): void {
  station.until(`${expected.length} fragments`, () => station.fragments.length >= expected.length);
  assert.equal(station.fragments.length, expected.length, 'the number of fragments');
  expected.forEach((fragment, index) =>
    assertSame(station.fragments[index], fragment, `fragment ${index}`),
  );
}

/** Rank 0 tries an access to 64 bytes of rank 1's, which lie within more. Nothing may change. */
function refused(
  writes: boolean,
  spoil: (station: Station, offered: Registration) => Registration,
  writable = true,
): Case {
  return (station) => {
    const memory = new Uint8Array(192).fill(UNTOUCHED);
    const own = station.register(memory.subarray(64, 128), writable);
    const offered = station.share(station.comm.rank === 1 ? spoil(station, own) : own)[1];
    if (station.comm.rank === 0) {
      const local = new Uint8Array(64);
      const transfer = station.probe.transfer(
        station.endpoint(1),
        writes,
        station.register(local, true),
        offered,
        64,
      );
      assert.deepEqual(station.finish(transfer), [Result.Denied]);
      assertSame(local, new Uint8Array(64), 'the target of a refused read');
    }
    station.meet();
    assertSame(memory, new Uint8Array(192).fill(UNTOUCHED), 'the target of a refused write');
  };
}

function released({ probe }: Station, registration: Registration): Registration {
  probe.release(registration.handle);
  return registration;
}

type Case = (station: Station) => void;

export const TRANSPORT_CASES: Readonly<Record<string, Case>> = {
  'it declares its version and limits, and refuses a malformed address'({ probe }) {
    assert.equal(probe.version, INTERFACE_VERSION);
    assert.ok(
      probe.maxFragmentBytes >= 512 && probe.maxTransferBytes >= 4096,
      'its limits are too small',
    );
    assert.equal(probe.connect(Uint8Array.of(1, 2, 3)), 0n);
  },

  'fragments of every size arrive whole and in order, from a peer that was never connected to'(
    station,
  ) {
    const largest = largestFragment(station);
    const lengths = [
      ...range(260).map((bytes) => HEADER_BYTES + bytes),
      largest - 1,
      largest,
      HEADER_BYTES,
    ];
    const fragments = lengths.map(pattern);
    if (station.comm.rank === 0) for (const fragment of fragments) station.send(1, fragment);
    if (station.comm.rank === 1) expectFragments(station, fragments);
  },

  'all ranks connect to each other at once'(station) {
    const { rank, size } = station.comm;
    const others = range(size).filter((other) => other !== rank);
    const fragmentsFrom = (from: number): Uint8Array[] =>
      range(20).map((turn) => pattern(HEADER_BYTES + turn, from));
    for (const other of others) station.endpoint(other);
    for (const fragment of fragmentsFrom(rank))
      for (const other of others) station.send(other, fragment);
    station.until('all fragments', () => station.fragments.length >= 20 * others.length);
    for (const other of others) {
      const from = station.fragments.filter(([seed]) => seed === other % 256);
      assertSame(
        Buffer.concat(from),
        Buffer.concat(fragmentsFrom(other)),
        `the stream from rank ${other}`,
      );
    }
  },

  'a peer that takes nothing holds the sender back, and then wakes it'(station) {
    const { comm, probe } = station;
    const fragment = (turn: number): Uint8Array => pattern(largestFragment(station), turn);
    let sent = 0;
    if (comm.rank === 0) station.send(1, fragment(sent++));
    station.meet();
    comm.barrier();
    for (let refusals = 0; comm.rank === 0 && refusals < 3; station.poll()) {
      assert.ok(sent * largestFragment(station) < FLOOD_BYTES, 'send never asks to wait');
      const result = probe.send(station.endpoint(1), fragment(sent));
      assert.ok(result === Result.Ok || result === Result.Again, `send gave ${Result[result]}`);
      refusals = result === Result.Ok ? 0 : refusals + 1;
      if (result === Result.Ok) sent++;
    }
    const total = 50 + comm.allreduce(sent, 'max');
    while (comm.rank === 0 && sent < total) station.send(1, fragment(sent++));
    if (comm.rank === 1) expectFragments(station, range(total).map(fragment));
  },

  'an idle transport reports no work, and lets its rank sleep'(station) {
    station.send(station.next, pattern(HEADER_BYTES, 0));
    expectFragments(station, [pattern(HEADER_BYTES, 0)]);
    station.meet();
    assert.ok(
      range(100).some(() => !station.poll() && !station.probe.sleep(20)),
      'it never comes to rest',
    );
  },

  'reads and writes move exactly their range, in both directions at once'(station) {
    const { comm, probe, next, previous } = station;
    for (const bytes of [1, 4097, Math.min(LONG_BYTES, probe.maxTransferBytes)]) {
      const [written, read] = [0, 1].map(() => new Uint8Array(bytes + 8).fill(UNTOUCHED));
      const source = station.register(pattern(bytes + 8, comm.rank), false);
      const theirs = station.share({ source, target: station.register(written, true) })[next];
      const results = station.finish(
        probe.transfer(station.endpoint(next), true, at(source, 1), at(theirs.target, 3), bytes),
        probe.transfer(
          station.endpoint(next),
          false,
          at(station.register(read, true), 3),
          at(theirs.source, 1),
          bytes,
        ),
      );
      assert.deepEqual(results, [Result.Ok, Result.Ok]);

      const expected = (from: number): Uint8Array => {
        const whole = new Uint8Array(bytes + 8).fill(UNTOUCHED);
        whole.set(pattern(bytes + 1, from).subarray(1), 3);
        return whole;
      };
      assertSame(read, expected(next), `a read of ${bytes} bytes`);
      station.meet();
      assertSame(written, expected(previous), `a write of ${bytes} bytes`);
    }
  },

  'hundreds of transfers may wait, while fragments pass'(station) {
    const { comm, probe, next, previous } = station;
    const [count, bytes] = [300, 1000];
    const target = new Uint8Array(count * bytes);
    const [source, local] = [
      station.share(station.register(pattern(target.length, comm.rank), false))[next],
      station.register(target, true),
    ];
    const transfers = range(count).map((turn) =>
      probe.transfer(
        station.endpoint(next),
        false,
        at(local, turn * bytes),
        at(source, turn * bytes),
        bytes,
      ),
    );
    station.send(next, pattern(100, comm.rank));
    assert.deepEqual(new Set(station.finish(...transfers)), new Set([Result.Ok]));
    assertSame(target, pattern(target.length, next), 'the target');
    expectFragments(station, [pattern(100, previous)]);
  },

  'a read past the end of a registration is refused': refused(false, (_, offered) =>
    at(offered, 1),
  ),
  'a write before the start of a registration is refused': refused(true, (_, offered) =>
    at(offered, -1),
  ),
  'a write to memory that is only to be read is refused': refused(
    true,
    (_, offered) => offered,
    false,
  ),
  'a read with a wrong key is refused': refused(false, (_, offered) => ({
    ...offered,
    key: offered.key ^ 0x5000n,
  })),
  'a write after the release is refused': refused(true, released),

  'fragments outlive a shutdown, and then the endpoint closes once, in good order'(station) {
    const { comm, probe } = station;
    const fragments = range(20).map((turn) => pattern(HEADER_BYTES + 25 * turn, turn));
    const memory = station.register(new Uint8Array(8), true);
    const remote = station.share(memory)[0];
    if (comm.rank === 1) station.send(0, fragments[0]);
    if (comm.rank === 0) {
      expectFragments(station, [fragments[0]]);
      for (const fragment of fragments) station.send(1, fragment);
      station.shutDown();
    }
    if (comm.rank !== 1) return;

    const endpoint = station.endpoint(0);
    station.until('the endpoint to close', () => station.closed.has(endpoint));
    assert.deepEqual(station.closed.get(endpoint), { reason: null, fragments: fragments.length });
    expectFragments(station, fragments);
    assert.equal(probe.send(endpoint, fragments[0]), Result.Closed);
    assert.deepEqual(station.finish(probe.transfer(endpoint, false, memory, remote, 8)), [
      Result.Closed,
    ]);
  },
};
