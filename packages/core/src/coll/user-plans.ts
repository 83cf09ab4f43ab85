/** Persistent requests that run plans which the program or a library has built. */
import { compilePattern, describeValue } from '@tsmpi/component';
import type { PlanBuilder } from '@tsmpi/component';
import { NOTHING, StatusCode } from '@tsmpi/pml/internal';
import type { CollectiveStart } from '@tsmpi/pml/internal';
import type { CommState } from '../comm/comm-state.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { checkStillThere, waitUntilUnprotected } from '../engine/memory.ts';
import { PersistentRequest } from '../request/persistent.ts';
import { Request, kindOf } from '../request/request.ts';
import type { RequestOps } from '../request/request.ts';

interface Start extends CollectiveStart {
  readonly arrays: readonly TypedArray[];
}

const PLANNED: RequestOps<Start, void> = {
  arrays: ({ arrays }) => arrays,
  finish({ arrays }, request) {
    for (let index = 0; request.id !== 0 && index < arrays.length; index++)
      checkStillThere(request.engine.rank, request.call, 'an array', arrays[index]);
    if (request.status !== StatusCode.Done)
      request.engine.failWith(request.call, request, request.group);
  },
};

class PlannedRequest extends PersistentRequest<void> {
  #freePlan: (() => void) | undefined;

  constructor(comm: CommState, name: string, start: Start, planBytes: number) {
    const kind = kindOf(comm, name, PLANNED);
    super(comm.engine, comm.group, name, undefined, () => {
      comm.checkStart();
      for (let index = 0; index < start.arrays.length; index++) {
        const array = start.arrays[index];
        if (array.length === 0) comm.checkArray(name, 'an array', array);
        // The engine waits by itself only for the arrays that a call passes to it.
        if (comm.engine.hasGuards) waitUntilUnprotected(array);
      }
      const request = new Request(kind, start);
      comm.engine.startCollective(start, NOTHING, NOTHING, request);
      return request;
    });
    // The engine keeps a start while it is pending, so the plan outlasts every run.
    this.#freePlan = comm.engine.ownPlan(start, start.plan, planBytes);
  }

  override free(): void {
    super.free();
    this.#freePlan?.();
    this.#freePlan = undefined;
  }
}

export function plannedRequests(
  comm: CommState,
  name: string,
  given: readonly TypedArray[],
  builders: readonly PlanBuilder[],
): PersistentRequest<void>[] {
  const { engine, group } = comm;
  comm.enter(name, undefined, []);
  for (const list of [given, builders])
    if (!Array.isArray(list))
      comm.fail(
        'ERR_MPI_ARG',
        name,
        `the arrays and the builders are lists, not ${describeValue(list)}.`,
      );
  const arrays = Array.from(given, (array) => comm.retainBuffer(name, 'an array', array));

  const arrayBytes = arrays.map(({ byteLength }) => byteLength);
  const maps = (member: number): boolean => engine.maps(member);
  const compiled = compilePattern({ name, members: group.members, maps, arrayBytes }, builders);
  const tag = comm.takePersistentTags();
  return compiled.map((words) => {
    const plan = engine.addPlan(words, name, comm.collectiveContext, { arrays });
    return new PlannedRequest(comm, name, { arrays, plan, tag, flags: 0 }, words.byteLength);
  });
}
