/** What `tsmpi/transport.h` asks of every transport. Each case runs on all ranks. */
import assert from 'node:assert/strict';
import { UNTOUCHED, assertSame, pattern, range } from '../pattern.ts';
import { HEADER_BYTES, Result } from './driver.ts';
import type { Registration } from './driver.ts';
import { at, fragmentOf } from './fixture.ts';
import type { TransportFixture } from './fixture.ts';

const INTERFACE_VERSIONS = [1, 2];
const LONG_BYTES = 2_200_003;
/** A fragment that has not come after this long is taken to be stuck at its sender. */
const STALL_MS = 10_000;
/** Far more than any transport should hold for a peer that takes nothing. */
const FLOOD_BYTES = 256 * 1024 * 1024;

/**
 * A case in which rank 0 tries to access 64 bytes in the middle of rank 1's memory, through a
 * registration that `spoil` has made invalid. Nothing may change on either side.
 */
function refused(
  writes: boolean,
  spoil: (fixture: TransportFixture, offered: Registration) => Registration,
  writable = true,
): Case {
  return (fixture) => {
    const memory = new Uint8Array(192).fill(UNTOUCHED);
    const own = fixture.register(memory.subarray(64, 128), writable);
    const offered = fixture.allgather(fixture.comm.rank === 1 ? spoil(fixture, own) : own)[1];
    if (fixture.comm.rank === 0) {
      const local = new Uint8Array(64);
      const transfer = fixture.driver[writes ? 'write' : 'read'](
        fixture.endpoint(1),
        fixture.register(local, true),
        offered,
        64,
      );
      assert.deepEqual(fixture.finish(transfer), [Result.Denied]);
      assertSame(local, new Uint8Array(64), 'the target of a refused read');
    }
    fixture.barrier();
    assertSame(memory, new Uint8Array(192).fill(UNTOUCHED), 'the target of a refused write');
  };
}

function released({ driver }: TransportFixture, registration: Registration): Registration {
  driver.release(registration.handle);
  return registration;
}

export type Case = (fixture: TransportFixture) => void;

export const REQUIRED_CASES: Readonly<Record<string, Case>> = {
  'it declares its version and limits, and refuses a malformed address'({ driver }) {
    assert.ok(INTERFACE_VERSIONS.includes(driver.version), `its version is ${driver.version}`);
    assert.ok(
      driver.maxFragmentBytes >= 512 && driver.maxTransferBytes >= 4096,
      'its limits are too small',
    );
    assert.equal(driver.connect(Uint8Array.of(1, 2, 3)), 0n);
  },

  'fragments of every size arrive whole and in order, from a peer that was never connected to'(
    fixture,
  ) {
    const largest = fixture.largestFragment;
    const lengths = [
      ...range(260).map((bytes) => HEADER_BYTES + bytes),
      largest - 1,
      largest,
      HEADER_BYTES,
    ];
    const fragments = lengths.map(fragmentOf);
    if (fixture.comm.rank === 0) for (const fragment of fragments) fixture.send(1, fragment);
    if (fixture.comm.rank === 1) fixture.expectFragments(fragments);
  },

  'all ranks connect to each other at once'(fixture) {
    const { rank, size } = fixture.comm;
    const others = range(size).filter((other) => other !== rank);
    const fragmentsFrom = (from: number): Uint8Array[] =>
      range(20).map((index) => fragmentOf(HEADER_BYTES + index, from));
    for (const other of others) fixture.endpoint(other);
    for (const fragment of fragmentsFrom(rank))
      for (const other of others) fixture.send(other, fragment);
    fixture.until('all fragments', () => fixture.fragments.length >= 20 * others.length);
    for (const other of others) fixture.assertStreamFrom(other, fragmentsFrom(other));
  },

  'a peer that takes nothing holds the sender back, and then wakes it'(fixture) {
    const { comm } = fixture;
    const fragment = (index: number): Uint8Array => fragmentOf(fixture.largestFragment, index);
    let sent = 0;
    if (comm.rank === 0) fixture.send(1, fragment(sent++));
    fixture.barrier();
    comm.barrier();
    for (let refusals = 0; comm.rank === 0 && refusals < 3; fixture.poll()) {
      assert.ok(sent * fixture.largestFragment < FLOOD_BYTES, 'send never asks to wait');
      const result = fixture.trySend(1, fragment(sent));
      assert.ok(result === Result.Ok || result === Result.Again, `send gave ${Result[result]}`);
      refusals = result === Result.Ok ? 0 : refusals + 1;
      if (result === Result.Ok) sent++;
    }
    const total = 50 + comm.allreduce(sent, 'max');
    while (comm.rank === 0 && sent < total) fixture.send(1, fragment(sent++));
    if (comm.rank === 1) fixture.expectFragments(range(total).map(fragment));
  },

  'a fragment that send has accepted leaves without another poll'(fixture) {
    const { comm } = fixture;
    const expected: Uint8Array[] = [];
    // The first comes before the connection is made. A run of short ones invites batching.
    for (const lengths of [[100], range(30).map(() => 100), [fixture.largestFragment]]) {
      const fragments = lengths.map((bytes, index) => fragmentOf(bytes, expected.length + index));
      expected.push(...fragments);
      if (comm.rank === 0) for (const fragment of fragments) fixture.send(1, fragment);
      if (comm.rank === 1) fixture.expectFragmentsWithin(STALL_MS, expected);
      // This barrier does not poll the transport.
      comm.barrier();
    }
  },

  'an idle transport reports no work, and lets its rank sleep'(fixture) {
    fixture.send(fixture.next, fragmentOf(HEADER_BYTES, 0));
    fixture.expectFragments([fragmentOf(HEADER_BYTES, 0)]);
    fixture.barrier();
    assert.ok(
      range(100).some(() => !fixture.poll() && !fixture.driver.sleep(20)),
      'it never comes to rest',
    );
  },

  'reads and writes move exactly their range, in both directions at once'(fixture) {
    const { comm, driver, next, previous } = fixture;
    for (const bytes of [1, 4097, Math.min(LONG_BYTES, driver.maxTransferBytes)]) {
      const [written, read] = [0, 1].map(() => new Uint8Array(bytes + 8).fill(UNTOUCHED));
      const source = fixture.register(pattern(bytes + 8, comm.rank), false);
      const theirs = fixture.allgather({ source, target: fixture.register(written, true) })[next];
      const results = fixture.finish(
        driver.write(fixture.endpoint(next), at(source, 1), at(theirs.target, 3), bytes),
        driver.read(
          fixture.endpoint(next),
          at(fixture.register(read, true), 3),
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
      fixture.barrier();
      assertSame(written, expected(previous), `a write of ${bytes} bytes`);
    }
  },

  'hundreds of transfers may wait, while fragments pass'(fixture) {
    const { comm, driver, next, previous } = fixture;
    const [count, bytes] = [300, 1000];
    const target = new Uint8Array(count * bytes);
    const [source, local] = [
      fixture.allgather(fixture.register(pattern(target.length, comm.rank), false))[next],
      fixture.register(target, true),
    ];
    const transfers = range(count).map((index) =>
      driver.read(
        fixture.endpoint(next),
        at(local, index * bytes),
        at(source, index * bytes),
        bytes,
      ),
    );
    fixture.send(next, fragmentOf(100, comm.rank));
    assert.deepEqual(new Set(fixture.finish(...transfers)), new Set([Result.Ok]));
    assertSame(target, pattern(target.length, next), 'the target');
    fixture.expectFragments([fragmentOf(100, previous)]);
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
    longKey: offered.longKey.map((byte) => byte ^ 0x50),
  })),
  'a write after the release is refused': refused(true, released),

  'fragments outlive a shutdown, and then the endpoint closes once, in good order'(fixture) {
    const { comm, driver } = fixture;
    const fragments = range(20).map((index) => fragmentOf(HEADER_BYTES + 25 * index, index));
    const memory = fixture.register(new Uint8Array(8), true);
    const remote = fixture.allgather(memory)[0];
    if (comm.rank === 1) fixture.send(0, fragments[0]);
    if (comm.rank === 0) {
      fixture.expectFragments([fragments[0]]);
      for (const fragment of fragments) fixture.send(1, fragment);
      fixture.shutDown();
    }
    if (comm.rank !== 1) return;

    const endpoint = fixture.endpoint(0);
    fixture.until('the endpoint to close', () => fixture.closed.has(endpoint));
    assert.deepEqual(fixture.closed.get(endpoint), { reason: null, fragments: fragments.length });
    fixture.expectFragments(fragments);
    assert.equal(fixture.trySend(0, fragments[0]), Result.Closed);
    assert.deepEqual(fixture.finish(driver.read(endpoint, memory, remote, 8)), [Result.Closed]);
  },
};
