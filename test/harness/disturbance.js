// Runs on two ranks. Rank 0 uses the rest of Node while transfers bring it a stream of signals.
import assert from 'node:assert/strict';
import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { init, waitAll } from 'tsmpi';
import { assertBytes, pattern, range } from './data.js';

const mpi = init();
const { world } = mpi;
const [MESSAGES, BYTES] = [100, 100_000];
/** An activity is repeated until it has met so many signals. A working engine needs a few rounds. */
const [MIN_SIGNALS, MAX_ROUNDS] = [100, 200];
const CONTENT = pattern(3_000_000, 5);

const ACTIVITIES = {
  async files() {
    writeFileSync('content', CONTENT);
    assertBytes(readFileSync('content'), CONTENT);
    assertBytes(await readFile('content'), CONTENT);
  },
  async sockets() {
    const server = createServer((socket) => socket.pipe(socket)).listen(0, '127.0.0.1');
    await once(server, 'listening');
    assertBytes(await buffer(connect(server.address().port, '127.0.0.1').end(CONTENT)), CONTENT);
    server.close();
  },
  async timers() {
    const start = performance.now();
    await delay(20);
    assert.equal(Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20), 'timed-out');
    assert.ok(performance.now() - start >= 38, 'a sleep was cut short');
  },
  async child() {
    const words = ['-c', 'sleep 0.02; echo awake'];
    assert.equal(execFileSync('sh', words, { encoding: 'utf8' }), 'awake\n');
    assert.equal((await promisify(execFile)('sh', words)).stdout, 'awake\n');
  },
  collector() {
    const kept = range(20_000).map((index) => ({ index, bytes: new Uint8Array(200).fill(index) }));
    globalThis.gc();
    assert.ok(kept.every(({ index, bytes }) => bytes[199] === index % 256));
  },
};

for (const [name, activity] of Object.entries(ACTIVITIES)) {
  let signals = 0;
  for (let round = 0; round < MAX_ROUNDS && signals < MIN_SIGNALS; round++) {
    const before = mpi.stats().progress.signals;
    if (world.rank === 0) {
      const targets = range(MESSAGES).map(() => new Uint8Array(BYTES));
      const requests = targets.map((into) => world.irecv(into, 1));
      world.barrier();
      await activity();
      waitAll(requests);
      targets.forEach((into, index) => assertBytes(into, pattern(BYTES, index)));
    } else {
      world.barrier();
      for (const index of range(MESSAGES)) world.send(pattern(BYTES, index), 0);
    }
    signals += world.allreduce(mpi.stats().progress.signals - before, 'max');
  }
  assert.ok(signals >= MIN_SIGNALS, `${name}: only ${signals} signals in ${MAX_ROUNDS} rounds`);
  if (world.rank === 0) console.log(`${name}: undisturbed`);
}
