/** `attach`: lets a worker thread communicate on behalf of its parent's rank. */
import { MpiError, describeValue } from '@tsmpi/component';
import type { Component } from '@tsmpi/component';
import { attachEngine } from '@tsmpi/pml/internal';
import { CommState } from '../comm/comm-state.ts';
import type { PlanCache } from '../coll/plan-cache.ts';
import { Planner } from '../coll/planner.ts';
import type { RankHandle } from '../api/share.ts';
import { Communicator } from '../api/communicator.ts';
import { Partitions } from '../p2p/partitioned-send.ts';
import { Checker } from '../tools/checker.ts';
import { TypeCheckingEngine } from '../tools/type-checking-engine.ts';
import { arrayOn } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { Group } from '../base/group.ts';
import { algorithmDigest, differences } from './modex.ts';
import { processState } from './process-state.ts';
import { RankEngine } from '../engine/rank-engine.ts';
import { Settings } from './settings/settings.ts';
import { Stack, collectiveComponents } from './stack/stack.ts';

export interface AttachOptions {
  /** Any collective algorithms that the rank has beyond the defaults. */
  readonly components?: readonly Component[];
  /** Pass false if the thread calls no collectives. It then needs no algorithms. */
  readonly collectives?: boolean;
}

/** What `attach` returns. */
export interface Attachment {
  /** The shared communicator. Its messages are sent and received as the parent's rank. */
  readonly comm: Communicator;
  /** The shared arrays, on the same memory as the parent's. */
  readonly arrays: TypedArray[];
  /** For each shared partitioned send, its partitions. */
  readonly partitioned: Partitions[];
}

/** About what the plans of a few collectives take in the engine. */
const TYPICAL_CACHE_BYTES = 16 * 1024;

/** Each attachment has a plan cache, whose plans the engine keeps until they are removed. */
function clearCache(cache: PlanCache): void {
  cache.clear();
}

function refuse(problem: string): never {
  throw new MpiError('ERR_MPI_ARG', `attach: ${problem}`);
}

/** A thread attaches to each engine only once, and stays attached until it ends. */
function engineFor({
  rank,
  engine: name,
  protocolNames,
  contexts,
  config,
}: RankHandle): RankEngine {
  const { attachments } = processState();
  if (!attachments.has(name)) {
    const connection =
      attachEngine(name) ?? refuse(`rank ${rank} has ended, or is not in this process.`);
    const Engine = config.checks ? TypeCheckingEngine : RankEngine;
    attachments.set(name, new Engine(connection, rank, protocolNames, contexts));
  }
  return attachments.get(name) as RankEngine;
}

function stackFor(handle: RankHandle, components: readonly Component[]): Stack {
  const algorithms = components
    .flat()
    .filter(({ framework }) => ['coll', 'transparent'].includes(framework));
  const settings = new Settings([{ origin: `rank ${handle.rank}`, values: handle.config.params }]);
  const stack = new Stack(algorithms, settings, handle.job);
  const differing = differences(
    ['this thread', algorithmDigest(stack)],
    ['its rank', handle.config.digest],
  );
  if (differing) refuse(`${differing}. Pass the same ones as { components }.`);
  return stack;
}

/** Makes an `attach` whose default algorithms are those among these components. */
export function attachWith(
  defaults: readonly Component[],
): (handle: RankHandle, options?: AttachOptions) => Attachment {
  return function attach(handle, { components = [], collectives = true } = {}) {
    const sequence: unknown = (handle as Partial<RankHandle> | null | undefined)?.sequence;
    if (!ArrayBuffer.isView(sequence))
      refuse(`it takes what mpi.share() gives, not ${describeValue(handle)}.`);
    const stack = collectives
      ? stackFor(handle, [...defaults, ...components])
      : new Stack([], new Settings([]), handle.job);
    const engine = engineFor(handle);
    if (handle.config.directArrays && !engine.readsArraysDirectly) engine.readArraysDirectly();
    const planner = new Planner(
      engine,
      collectiveComponents(stack),
      handle.layout,
      handle.resources,
    );
    planner.spawnLayouts.push(...handle.spawnLayouts);
    engine.reclaimer.track(planner, clearCache, planner.cache, TYPICAL_CACHE_BYTES);
    if (handle.config.checks && !engine.hasCallHooks) engine.addHooks(new Checker(engine));
    const comm = new CommState(engine, new Group(handle.members, handle.rank), handle.context);
    comm.sequence = handle.sequence;
    comm.disownContexts();
    const arrays = handle.arrays.map(({ block, type, byteOffset, length }, index) => {
      const memory = engine.heap.view(block) ?? refuse(`array ${index} has been freed.`);
      return arrayOn(memory, type, byteOffset, length);
    });
    const partitioned = handle.partitioned.map((marks) => new Partitions(engine, marks));
    return {
      comm: new Communicator(comm, { planner, guards: undefined, osc: undefined }),
      arrays,
      partitioned,
    };
  };
}

/**
 * In a worker thread: attaches to the rank that made the handle. It has only the algorithms that
 * are passed to it.
 */
export const attach: (handle: RankHandle, options?: AttachOptions) => Attachment = attachWith([]);
