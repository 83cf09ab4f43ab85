/** How a worker thread comes to communicate for its parent's rank. */
import { MpiError, describeValue } from '@tsmpi/component';
import type { Component, Job, Layout } from '@tsmpi/component';
import { Engine } from '@tsmpi/pml';
import { Channel } from '../comm/comm-state.ts';
import { Planner } from '../coll/planner.ts';
import type { Resources } from '../coll/resources.ts';
import { Communicator } from '../api/communicator.ts';
import { Checker } from '../tools/checker.ts';
import { arrayOn } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { Group } from '../base/group.ts';
import { algorithmTerms, differences } from './modex.ts';
import type { Terms } from './modex.ts';
import { membership } from './process-state.ts';
import { Runtime } from '../engine/rank-engine.ts';
import { Settings } from './settings/settings.ts';
import { Stack } from './stack/stack.ts';

/** An array from `alloc`, by the number of its block. */
export interface SharedArray {
  readonly block: number;
  readonly type: string;
  readonly byteOffset: number;
  readonly length: number;
}

/** What `mpi.share` gives. It can be posted to a worker thread, or be its `workerData`. */
export interface RankHandle {
  /** The rank in the world. */
  readonly rank: number;
  /** @internal */ readonly engine: string;
  /** @internal */ readonly job: Job;
  /** @internal */ readonly protocolNames: readonly string[];
  /** @internal */ readonly contexts: Int32Array;
  /** @internal */ readonly layout: Layout;
  /** @internal */ readonly resources: Resources;
  /** @internal */ readonly terms: Terms;
  /** @internal */ readonly params: Readonly<Record<string, unknown>>;
  /** @internal */ readonly checks: boolean;
  /** @internal */ readonly members: Int32Array;
  /** @internal */ readonly context: number;
  /** @internal */ readonly sequence: Int32Array;
  /** @internal */ readonly arrays: readonly SharedArray[];
}

export interface AttachOptions {
  /** Any collective algorithms that the rank has beyond the defaults. */
  readonly components?: readonly Component[];
  /** False for a thread that makes no collective call, and so needs no algorithms. */
  readonly collectives?: boolean;
}

/** What a worker thread gets of its parent's rank. */
export interface Attachment {
  /** The shared communicator. Its messages are the rank's. */
  readonly comm: Communicator;
  /** The shared arrays, on the same memory as the parent's. */
  readonly arrays: TypedArray[];
}

function refuse(problem: string): never {
  throw new MpiError('ERR_MPI_ARG', `attach: ${problem}`);
}

/** A thread attaches to an engine once, and stays so for as long as it lives. */
function runtimeFor({ rank, engine: name, protocolNames, contexts }: RankHandle): Runtime {
  const { attachments } = membership();
  if (!attachments.has(name)) {
    const engine =
      Engine.attach(name) ?? refuse(`rank ${rank} has ended, or is not in this process.`);
    attachments.set(name, new Runtime(rank, { engine, protocolNames }, contexts));
  }
  return attachments.get(name) as Runtime;
}

function stackFor(handle: RankHandle, components: readonly Component[]): Stack {
  const algorithms = components
    .flat()
    .filter(({ framework }) => ['coll', 'transparent'].includes(framework));
  const settings = new Settings([{ origin: `rank ${handle.rank}`, values: handle.params }]);
  const stack = new Stack(algorithms, settings, handle.job);
  const differing = differences(['this thread', algorithmTerms(stack)], ['its rank', handle.terms]);
  if (differing) refuse(`${differing}. Pass the same ones as { components }.`);
  return stack;
}

/** Makes an `attach` that has the algorithms among these components. */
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
    const planner = new Planner(stack, handle.layout, handle.resources);
    const runtime = runtimeFor(handle);
    if (handle.checks) runtime.checker ??= new Checker(runtime);
    const channel = new Channel(runtime, new Group(handle.members, handle.rank), handle.context);
    channel.sequence = handle.sequence;
    const arrays = handle.arrays.map(({ block, type, byteOffset, length }, index) => {
      const memory = runtime.engine.native.view(block) ?? refuse(`array ${index} has been freed.`);
      return arrayOn(memory, type, byteOffset, length);
    });
    return { comm: new Communicator(channel, planner), arrays };
  };
}

/** In a worker thread: joins the rank that made the handle, with only the listed algorithms. */
export const attach: (handle: RankHandle, options?: AttachOptions) => Attachment = attachWith([]);
