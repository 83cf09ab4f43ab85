/** Programs that use the plumbing of version 0.1.0 by the names that it had there. */
import { expect, test } from 'vitest';
import { execute, project } from './harness/command.ts';

/** One rank's messaging layer, set up by hand. */
const SET_UP = `
  import assert from 'node:assert/strict';
  import { NEWS_COMMAND, Settings, Stack, membership } from '@tsmpi/core/tooling';
  import { Engine, Flag, NOTHING, Outcome, Pml, Protection, WILDCARD, loadEngineAddon } from '@tsmpi/pml';
  import { defaultComponents } from 'tsmpi';
  const job = { rank: 0, size: 1, host: 0, hosts: 1, localRank: 0, localSize: 1, crowded: false,
    processors: { allowed: '0', rank: 0, size: 1, home: 0 } };
  const stack = new Stack(defaultComponents, new Settings([{ origin: 'test', values: { btl: 'self' } }]), job);
  const pml = new Pml({ job, transports: [], preferences: stack.preferences, params: stack.pml,
    directory: () => ({ host: 0, transports: [] }), seat: { processors: [] } });
  const { engine } = pml;
  const address = { peer: 0, tag: 5, context: 0, flags: 0 };
  const operationOn = (subject) =>
    ({ id: 0, outcome: Outcome.Done, peer: 0, tag: 0, bytes: 0, subject, uses: () => false });
`;

async function expectToPass(body: string) {
  const cwd = project({ 'app.mjs': `${SET_UP}${body}\nconsole.log('passed');` });
  expect(await execute([process.execPath, 'app.mjs'], { cwd })).toMatchObject({
    stderr: '',
    stdout: 'passed\n',
  });
}

test('the members of Outcome and Flag have their numbers', () =>
  expectToPass(`
    assert.deepEqual([Outcome.Done, Outcome.Truncated, Outcome.Napped, Outcome[16]], [0, 3, 16, 'Napped']);
    assert.deepEqual([Flag.Elastic, Flag.Exact, Flag.Unattended, Flag.Covered], [2, 4, 32, 512]);`));

test('a blocking call gives a report with an outcome', () =>
  expectToPass(`
    for (const _ of [1, 2]) assert.equal(engine.send(Uint8Array.of(1, 2, 3), address).outcome, Outcome.Done);
    const into = new Uint8Array(4);
    const { outcome, tag, bytes } = engine.receive(into, address);
    assert.deepEqual([outcome, tag, bytes, ...into], [Outcome.Done, 5, 3, 1, 2, 3, 0]);
    assert.equal(engine.receive(new Uint8Array(2), address), engine.report);
    assert.equal(engine.report.outcome, Outcome.Truncated);
    assert.equal(engine.probe(address, false).outcome, Outcome.Pending);
    assert.equal(pml.stats().messagesSent, 2);
    assert.equal(engine.refusal, undefined);
    engine.finalize();
    assert.equal(engine.refusal, 'finalized');`));

test('an operation gets its outcome, and its subject gives service', () =>
  expectToPass(`
    let supplied;
    const receive = operationOn({ supply: (bytes) => (supplied = new Uint8Array(bytes)) });
    engine.startReceive(NOTHING, { ...address, flags: Flag.Elastic }, receive);
    assert.deepEqual([receive.outcome, engine.mayNeedService()], [Outcome.Pending, true]);
    engine.startSend(Uint8Array.of(7, 8), address, operationOn());
    while (receive.outcome === Outcome.Pending) engine.wait(1);
    assert.deepEqual([receive.outcome, ...supplied], [Outcome.Done, 7, 8]);

    const unmatched = operationOn();
    engine.startReceive(NOTHING, { ...address, peer: WILDCARD }, unmatched);
    engine.cancel(unmatched);
    assert.equal(unmatched.outcome, Outcome.Cancelled);`));

test('onNap is called while a wait sleeps, and the reactor completes an operation', () =>
  expectToPass(`
    const receive = operationOn();
    engine.startReceive(new Uint8Array(1), address, receive);
    let naps = 0;
    engine.onNap = () => naps++;
    while (naps === 0) engine.wait(1);
    await new Promise((resolve) => {
      receive.onComplete = resolve;
      engine.reactor.onSleep = () => engine.send(Uint8Array.of(1), address);
      engine.reactor.retain();
    });
    engine.reactor.release();
    assert.deepEqual([receive.outcome, receive.bytes], [Outcome.Done, 1]);`));

test('a collective starts from a plan, a context and an operator', () =>
  expectToPass(`
    const { layoutOf } = await import('@tsmpi/component');
    const { ElementCode, OperatorCode, SELF_LINK } = await import('@tsmpi/pml');
    const layout = layoutOf({ near: SELF_LINK, far: SELF_LINK, ranksPerCore: 1 }, [0]);
    const problem = { size: 1, blockBytes: 8, even: true, commutative: true, layout };
    const repertoire = stack.repertoire();
    const words = repertoire.plan(repertoire.pick('allreduce', problem), {
      ...problem, rank: 0, members: Int32Array.of(0), root: 0, groupBytes: 4, inPlace: false,
      inputBytes: 8, outputBytes: 8, sharedInput: false, sharedOutput: false, communicationCores: 0,
      maps: () => false,
    });
    const start = { plan: engine.native.addPlan(words, 'sum', []), context: 2, tag: 0, flags: 0,
      operatorCode: OperatorCode.Sum, element: ElementCode.Int32, width: 1 };
    const array = Int32Array.of(3, 4, 0, 0);
    const { outcome } = engine.startCollective(start, array.subarray(0, 2), array.subarray(2));
    assert.deepEqual([outcome, ...array], [Outcome.Done, 3, 4, 3, 4]);
    const report = engine.startCollective(start, array.subarray(1, 3), array.subarray(0, 2));
    assert.deepEqual([report.outcome, report.tag], [Outcome.Overlapping, 4]);`));

test('owners, attach and the native guards work', () =>
  expectToPass(`
    engine.keepRegistrations(1 << 20);
    assert.deepEqual([1, 2].map(() => engine.owners.of(new Uint8Array(4096))), [1, 2]);
    const attached = Engine.attach(engine.share([0]));
    attached.send(Uint8Array.of(9), address);
    assert.equal(engine.receive(new Uint8Array(1), address).bytes, 1);

    const array = new Uint8Array(engine.native.allocate(1 << 16));
    const guard = engine.native.trace(array, [1 << 15, 1 << 15]);
    array[1 << 15] = 1;
    assert.deepEqual(engine.native.uncover(guard), [0, 1]);
    assert.equal(typeof engine.native.cover(NOTHING, Protection.None, NOTHING, Protection.None, 0), 'number');
    assert.equal(loadEngineAddon().overlapOf(array.subarray(3), array), 3);`));

test('the names of @tsmpi/core/tooling work', () =>
  expectToPass(`
    assert.match(stack.absences('btl'), /shm is left out by the parameter btl/);
    assert.equal(NEWS_COMMAND, 'tsmpi_news');
    const mpi = (await import('tsmpi')).init();
    assert.equal(membership().started.mpi, mpi);`));
