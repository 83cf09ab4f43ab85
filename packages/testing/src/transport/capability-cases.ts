/** What `tsmpi/transport.h` asks of a transport that claims a capability. Each case runs on all ranks. */
import assert from 'node:assert/strict';
import { UNTOUCHED, assertSame, pattern, range } from '../pattern.ts';
import { seededRandom } from '../simulator/random.ts';
import { AtomicOperation, HEADER_BYTES, MAX_PARTS, Result } from './driver.ts';
import type { Atomic, Capability } from './driver.ts';
import { at, fragmentOf } from './fixture.ts';
import type { TransportFixture } from './fixture.ts';
import type { Case } from './required-cases.ts';

const FILE_BYTES = 3 * 65_536;
const LONG_BYTES = 1_200_003;
/** How long a flush gets to complete too early, while its target does not poll. */
const EARLY_FLUSH_MS = 100;
const FALL_ASLEEP_MS = 20;

/** Zeroed private memory, and memory in a file. A transport may reach them in different ways. */
function bothKinds(fixture: TransportFixture, bytes: number): Uint8Array[] {
  return [new Uint8Array(bytes), fixture.allocateInFile(bytes).memory];
}

function wordsOf(memory: Uint8Array, width: number): bigint[] {
  const { buffer, byteOffset, length } = memory;
  const Words = width === 8 ? BigUint64Array : Uint32Array;
  return [...new Words(buffer as ArrayBuffer, byteOffset, length / width)].map(BigInt);
}

const add = (operand: bigint): Atomic => ({ operation: AtomicOperation.Add, operand, compare: 0n });

/** The value that an atomic leaves, before it is cut to its width. */
function newValue(old: bigint, { operation, operand, compare }: Atomic, width: number): bigint {
  return {
    [AtomicOperation.Add]: old + operand,
    [AtomicOperation.CompareSwap]: old === BigInt.asUintN(8 * width, compare) ? operand : old,
    [AtomicOperation.Swap]: operand,
    [AtomicOperation.And]: old & operand,
    [AtomicOperation.Or]: old | operand,
    [AtomicOperation.Xor]: old ^ operand,
  }[operation];
}

/** Each rank applies the operations to the middle one of three words of the next rank's. */
function checkAtomics(
  fixture: TransportFixture,
  width: number,
  operations: AtomicOperation[],
): void {
  const { driver, next } = fixture;
  for (const memory of bothKinds(fixture, 3 * width)) {
    const target = at(fixture.allgather(fixture.register(memory, true))[next], width);
    const fetched = new Uint8Array(2 * width).fill(UNTOUCHED);
    const untouched = wordsOf(fetched, width)[1];
    const local = fixture.register(fetched, true);
    let value = 0n;
    for (const operand of [0xf123_4567_89ab_cdefn, 0x8f0f_0f0f_f0f0_f0f1n, 5n]) {
      for (const operation of operations) {
        // A comparison that fails, and then one that succeeds.
        for (const difference of [1n, 0n]) {
          const atomic = { operation, operand, compare: value ^ difference };
          const transfer = driver.atomic(fixture.endpoint(next), local, target, width, atomic);
          const what = `${AtomicOperation[operation]} on ${width} bytes`;
          assert.deepEqual(fixture.finish(transfer), [Result.Ok], `the result of ${what}`);
          assert.deepEqual(wordsOf(fetched, width), [value, untouched], `what ${what} fetched`);
          value = BigInt.asUintN(8 * width, newValue(value, atomic, width));
        }
      }
    }
    fixture.barrier();
    assert.deepEqual(wordsOf(memory, width), [0n, value, 0n], 'the target and its neighbours');
  }
}

/** Every other rank adds 1 to a counter of rank 0's, `count` times. Returns the values it fetched. */
function countAtRankZero(fixture: TransportFixture, counter: Uint8Array, count: number): bigint[] {
  const target = fixture.allgather(fixture.register(counter, true))[0];
  if (fixture.comm.rank === 0) return [];
  const fetched = new Uint8Array(8 * count);
  const local = fixture.register(fetched, true);
  const transfers = range(count).map((index) =>
    fixture.driver.atomic(fixture.endpoint(0), at(local, 8 * index), target, 8, add(1n)),
  );
  assert.deepEqual(new Set(fixture.finish(...transfers)), new Set([Result.Ok]));
  return wordsOf(fetched, 8);
}

function refusedAtomic(offset: number, writable: boolean): Case {
  return (fixture) => {
    const memory = new Uint8Array(16);
    const target = at(fixture.allgather(fixture.register(memory, writable))[1], offset);
    if (fixture.comm.rank === 0) {
      const local = fixture.register(new Uint8Array(8), true);
      const transfer = fixture.driver.atomic(fixture.endpoint(1), local, target, 8, add(1n));
      assert.deepEqual(fixture.finish(transfer), [Result.Denied]);
    }
    fixture.barrier();
    assertSame(memory, new Uint8Array(16), 'the target of a refused atomic');
  };
}

interface CapabilityCase {
  readonly needs: Capability;
  readonly run: Case;
}

export const CAPABILITY_CASES: Readonly<Record<string, CapabilityCase>> = {
  "a map shows the peer's memory file as it changes": {
    needs: 'MAP',
    run(fixture) {
      const { comm, driver, next } = fixture;
      const { memory, file } = fixture.allocateInFile(FILE_BYTES);
      for (const offset of [3, FILE_BYTES - 5000]) {
        memory.set(pattern(5000, offset + comm.rank), offset);
        const theirs = fixture.allgather(file)[next];
        const seen = new Uint8Array(5000);
        assert.equal(driver.readMapped(fixture.endpoint(next), theirs, offset, seen), Result.Ok);
        assertSame(seen, pattern(5000, offset + next), `the range mapped at ${offset}`);
      }
    },
  },

  "a writable map changes exactly its range of the peer's memory file": {
    needs: 'MAP_WRITABLE',
    run(fixture) {
      const { comm, driver, next, previous } = fixture;
      const { memory, file } = fixture.allocateInFile(FILE_BYTES);
      const theirs = fixture.allgather(file)[next];
      const data = pattern(70_000, comm.rank);
      assert.equal(driver.writeMapped(fixture.endpoint(next), theirs, 4099, data), Result.Ok);
      fixture.barrier();
      const expected = new Uint8Array(FILE_BYTES);
      expected.set(pattern(70_000, previous), 4099);
      assertSame(memory, expected, 'the memory file');
    },
  },

  'gathered fragments arrive joined, and in order with plain ones': {
    needs: 'GATHER',
    run(fixture) {
      const largest = fixture.largestFragment - HEADER_BYTES;
      const shapes = [
        [],
        [0],
        [1, 0, 2],
        [40, 48],
        [40, 49],
        [200, 300],
        range(MAX_PARTS),
        // Enough to fill the transport, so that some are refused or taken in pieces.
        ...range(100).map((index) => [index, largest - index - 7, 7]),
      ];
      const sends = shapes.flatMap((parts, index) => [
        {
          parts,
          fragment: fragmentOf(
            parts.reduce((sum, bytes) => sum + bytes, HEADER_BYTES),
            index,
          ),
        },
        { parts: undefined, fragment: fragmentOf(HEADER_BYTES + 5, index) },
      ]);
      if (fixture.comm.rank === 0)
        for (const { fragment, parts } of sends) fixture.send(1, fragment, parts);
      if (fixture.comm.rank === 1) fixture.expectFragments(sends.map(({ fragment }) => fragment));
    },
  },

  'fragments that are filled in place arrive, and in order with plain ones': {
    needs: 'FILL',
    run(fixture) {
      const largest = fixture.largestFragment - HEADER_BYTES;
      // The long ones fill the transport, so that some are refused.
      const lengths = [0, 1, 88, 89, 500, ...range(100).map((index) => largest - index)];
      const fragments = lengths.flatMap((bytes, index) => [
        fragmentOf(HEADER_BYTES + bytes, index),
        fragmentOf(HEADER_BYTES + 5, index),
      ]);
      if (fixture.comm.rank === 0)
        fragments.forEach((fragment, at) =>
          fixture.send(1, fragment, at % 2 ? undefined : 'filled'),
        );
      if (fixture.comm.rank === 1) fixture.expectFragments(fragments);
    },
  },

  'multicasts reach exactly their ranks, in order with plain fragments': {
    needs: 'MULTICAST',
    run(fixture) {
      const { rank, size } = fixture.comm;
      const random = seededRandom(1);
      const receivers = range(size).slice(1);
      const expected: Uint8Array[] = [];
      let accepted = 0;
      for (let round = 0; round < 40; round++) {
        // In some rounds one rank gets only the last two, and so has many to skip.
        const spared = Math.floor(random() * 2 * size);
        const count = 2 + Math.floor(random() * 100);
        for (let index = 0; index < count; index++) {
          const bytes = [0, 16, 17, 1024, 1025][Math.floor(random() * random() * 5)];
          const fragment = fragmentOf(HEADER_BYTES + bytes, 1000 * round + index);
          const isLate = index >= count - 2;
          const ranks = receivers.filter((peer) => isLate || (peer !== spared && random() < 0.8));
          const isPlain = index === count - 1 || random() < 0.2;
          if (ranks.includes(rank)) expected.push(fragment);
          if (rank > 0 || ranks.length === 0) continue;
          if (isPlain) for (const peer of ranks) fixture.send(peer, fragment);
          else accepted += Number(fixture.multicast(ranks, fragment));
        }
        if (rank > 0) fixture.until('fragments', () => fixture.fragments.length >= expected.length);
        fixture.barrier();
      }
      fixture.expectFragments(expected);
      assert.ok(rank > 0 || accepted > 0, 'every multicast was refused');
    },
  },

  'a multicast wakes a rank that sleeps': {
    needs: 'MULTICAST',
    run(fixture) {
      const { rank, size } = fixture.comm;
      const fragments = range(5).map((index) => fragmentOf(HEADER_BYTES + 8, index));
      for (const [index, fragment] of fragments.entries()) {
        if (rank > 0) {
          fixture.expectFragments(fragments.slice(0, index + 1));
        } else {
          fixture.driver.sleep(FALL_ASLEEP_MS);
          fixture.multicast(range(size).slice(1), fragment);
        }
        fixture.barrier();
      }
    },
  },

  'a flush completes after all earlier transfers, and their data is then in place': {
    needs: 'FLUSH',
    run(fixture) {
      const { comm, driver, next, previous } = fixture;
      const endpoint = fixture.endpoint(next);
      assert.deepEqual(fixture.finish(driver.flush(endpoint)), [Result.Ok], 'a flush of nothing');
      const lengths = [
        Math.min(LONG_BYTES, driver.maxTransferBytes),
        1,
        ...range(40).map(() => 999),
      ];
      const total = lengths.reduce((sum, bytes) => sum + bytes);
      for (const memory of bothKinds(fixture, total)) {
        const target = fixture.allgather(fixture.register(memory, true))[next];
        const source = fixture.register(pattern(total, comm.rank), false);
        let offset = 0;
        const earlier = lengths.map((bytes, index) => {
          const start = index % 3 === 2 ? driver.write : driver.put;
          const transfer = start(endpoint, at(source, offset), at(target, offset), bytes);
          offset += bytes;
          return transfer;
        });
        const flush = driver.flush(endpoint);
        assert.deepEqual(new Set(fixture.finish(flush, ...earlier)), new Set([Result.Ok]));
        assert.equal([...fixture.completed.keys()].at(-1), flush, 'the flush must complete last');
        fixture.barrier();
        assertSame(memory, pattern(total, previous), 'the target');
      }
    },
  },

  'a flush does not complete while a put still needs its target': {
    needs: 'FLUSH',
    run(fixture) {
      const { comm, driver } = fixture;
      const memory = new Uint8Array(100);
      const target = fixture.allgather(fixture.register(memory, true))[1];
      // The connection is made first, since that may need the target too.
      if (comm.rank === 0) fixture.send(1, fragmentOf(HEADER_BYTES, 0));
      fixture.barrier();
      comm.barrier();

      // Rank 1 does not poll from here until it has compared its memory.
      let flush = 0n;
      if (comm.rank === 0) {
        const data = pattern(100, 1);
        const put = driver.put(fixture.endpoint(1), fixture.register(data, false), target, 100);
        flush = driver.flush(fixture.endpoint(1));
        const end = performance.now() + EARLY_FLUSH_MS;
        while (!fixture.completed.has(flush) && performance.now() < end) {
          if (!fixture.poll()) driver.sleep(1);
          // Once a put has completed, its source is free for other uses.
          if (fixture.completed.has(put)) data.fill(0);
        }
      }
      const flushed = comm.objects.bcast(fixture.completed.has(flush), 0);
      if (comm.rank === 1 && flushed) assertSame(memory, pattern(100, 1), 'the flushed target');
      if (comm.rank === 0) assert.deepEqual(fixture.finish(flush), [Result.Ok]);
      fixture.barrier();
      if (comm.rank === 1) assertSame(memory, pattern(100, 1), 'the target');
    },
  },

  'a refused put is reported by itself or by the next flush': {
    needs: 'FLUSH',
    run(fixture) {
      const { comm, driver } = fixture;
      const memory = new Uint8Array(128);
      const target = fixture.allgather(fixture.register(memory.subarray(0, 64), true))[1];
      if (comm.rank === 0) {
        const source = fixture.register(pattern(64, 1), false);
        const put = driver.put(fixture.endpoint(1), source, at(target, 1), 64);
        const results = fixture.finish(put, driver.flush(fixture.endpoint(1)));
        assert.ok(results.includes(Result.Denied), 'neither gave TSMPI_DENIED');
      }
      fixture.barrier();
      assertSame(memory, new Uint8Array(128), 'the target of a refused put');
    },
  },

  'add and compare-and-swap fetch the old value, and change only their target': {
    needs: 'ATOMICS',
    run: (fixture) => checkAtomics(fixture, 8, [AtomicOperation.Add, AtomicOperation.CompareSwap]),
  },

  'additions from all ranks at once each fetch a different value': {
    needs: 'ATOMICS',
    run(fixture) {
      const total = 200 * (fixture.comm.size - 1);
      for (const counter of bothKinds(fixture, 8)) {
        const fetched = fixture.allgather(countAtRankZero(fixture, counter, 200).map(Number));
        assert.deepEqual(
          fetched.flat().sort((one, other) => one - other),
          range(total),
        );
        if (fixture.comm.rank === 0) assert.deepEqual(wordsOf(counter, 8), [BigInt(total)]);
      }
    },
  },

  'a misaligned atomic is refused': { needs: 'ATOMICS', run: refusedAtomic(4, true) },
  'an atomic past the end of a registration is refused': {
    needs: 'ATOMICS',
    run: refusedAtomic(16, true),
  },
  'an atomic on memory that is only to be read is refused': {
    needs: 'ATOMICS',
    run: refusedAtomic(0, false),
  },

  'every atomic operation works on 4 and on 8 bytes': {
    needs: 'ALL_ATOMICS',
    run(fixture) {
      const { Add, CompareSwap, Swap, And, Or, Xor } = AtomicOperation;
      for (const width of [4, 8])
        checkAtomics(fixture, width, [And, Add, Or, CompareSwap, Xor, Swap]);
    },
  },

  "no addition is lost beside those of the target's own processor": {
    needs: 'COHERENT_ATOMICS',
    run(fixture) {
      const { comm } = fixture;
      for (const counter of bothKinds(fixture, 8)) {
        countAtRankZero(fixture, counter, 2000);
        const word = new BigUint64Array(counter.buffer);
        const othersDone = comm.ibarrier();
        let own = 0;
        while (comm.rank === 0 && !othersDone.test()) {
          for (const end = own + 100; own < end; own++) Atomics.add(word, 0, 1n);
          fixture.poll();
        }
        fixture.barrier();
        othersDone.wait();
        if (comm.rank === 0) assert.equal(word[0], BigInt(own + 2000 * (comm.size - 1)));
      }
    },
  },

  'a long key opens its own registration, and no other': {
    needs: 'LONG_KEYS',
    run(fixture) {
      const { comm, driver } = fixture;
      const own = [1, 2].map((seed) => fixture.register(pattern(64, seed), false));
      // A transport with long keys must not need the short one.
      const [first, second] = fixture.allgather(own)[1].map((theirs) => ({ ...theirs, key: 0n }));
      if (comm.rank !== 0) return;
      const seen = new Uint8Array(64);
      const local = fixture.register(seen, true);
      const read = (remote: typeof first): Result | undefined =>
        fixture.finish(driver.read(fixture.endpoint(1), local, remote, 64))[0];
      assert.equal(read(first), Result.Ok);
      assertSame(seen, pattern(64, 1), 'the read with the first key');
      assert.equal(read(second), Result.Ok);
      assertSame(seen, pattern(64, 2), 'the read with the second key');
      // Where memory is addressed by offset, the other key may name a valid range of its own.
      const mixed = read({ ...second, longKey: first.longKey });
      if (mixed !== Result.Denied) assertSame(seen, pattern(64, 1), 'the read with the other key');
    },
  },

  "memory is addressed by its offset from a registration's base": {
    needs: 'OFFSETS',
    run(fixture) {
      const { comm, driver, next } = fixture;
      const own = fixture.register(pattern(10_000, comm.rank).subarray(4101), false);
      assert.ok(own.base <= own.address, 'the base lies after the start of the memory');
      const theirs = fixture.allgather(own)[next];
      const offset = theirs.address - theirs.base + 77n;
      const seen = new Uint8Array(100);
      const remote = { ...theirs, address: offset, base: 0n };
      const read = driver.read(fixture.endpoint(next), fixture.register(seen, true), remote, 100);
      assert.deepEqual(fixture.finish(read), [Result.Ok]);
      assertSame(seen, pattern(4278, next).subarray(4178), `the read at offset ${offset}`);
    },
  },

  'ranks that share a transport get only their own fragments, and shut down one by one': {
    needs: 'ROUTING',
    run(first) {
      const { next, previous } = first;
      const { size } = first.comm;
      const second = first.openNextThread();
      const stream = (source: number, destination: number): Uint8Array[] =>
        range(10).map((index) => fragmentOf(HEADER_BYTES + 30 * index, 16 * source + destination));
      for (const sender of [first, second]) {
        sender.endpoint(next, first);
        sender.endpoint(next + size, second);
        for (const destination of [next, next + size])
          for (const fragment of stream(sender.rank, destination))
            sender.send(destination, fragment);
      }
      for (const receiver of [first, second]) {
        receiver.until('all fragments', () => receiver.fragments.length >= 20);
        for (const source of [previous, previous + size])
          receiver.assertStreamFrom(source, stream(source, receiver.rank));
      }

      first.barrier();
      second.shutDown();
      const endpoint = first.endpoint(next + size);
      first.until('the endpoint to close', () => first.closed.has(endpoint));
      assert.equal(first.closed.get(endpoint)?.reason, null);
      first.send(next, fragmentOf(HEADER_BYTES, 0));
      first.until('a fragment after that shutdown', () => first.fragments.length === 21);
    },
  },
};
