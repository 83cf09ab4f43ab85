/** Persistent requests that run plans which the program or a library has built. */
import { compilePattern, describeValue } from '@tsmpi/component';
import type { PlanBuilder } from '@tsmpi/component';
import { NOTHING, StatusCode, loadEngineAddon } from '@tsmpi/pml';
import type { CollectiveStart, Engine } from '@tsmpi/pml';
import type { Channel } from '../comm/comm-state.ts';
import { NO_OPERATOR } from './operators.ts';
import { failCollective } from './runner.ts';
import { MAX_TAG } from '../base/constants.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { PersistentRequest } from '../request/persistent.ts';
import { Request } from '../request/request.ts';
import type { Kind } from '../request/request.ts';

interface Start extends CollectiveStart {
  readonly arrays: readonly TypedArray[];
}

const PLANNED: Kind<Start, void> = {
  arrays: ({ arrays }) => arrays,
  conclude(_start, request) {
    if (request.status !== StatusCode.Done) failCollective(request.channel, request.call, request);
  },
};

function removePlan({ engine, plan }: { engine: Engine; plan: number }): void {
  if (engine.refusal !== 'finalized') engine.native.removePlan(plan);
}

/** The engine keeps a start while it is pending, so its plan outlasts every run. */
const dropped = new FinalizationRegistry(removePlan);

class PlannedRequest extends PersistentRequest<void> {
  #start: Start | undefined;

  constructor(channel: Channel, name: string, start: Start) {
    const addon = loadEngineAddon();
    super(channel, name, undefined, () => {
      for (let index = 0; index < start.arrays.length; index++) {
        const array = start.arrays[index];
        if (array.length === 0) channel.checkArray(name, 'an array', array);
        // The engine settles only the arrays that a call passes it.
        addon.settle(array);
      }
      const request = new Request(channel, name, PLANNED, start);
      channel.engine.startCollective(start, NOTHING, NOTHING, request);
      return request;
    });
    this.#start = start;
    dropped.register(start, { engine: channel.engine, plan: start.plan }, start);
  }

  override free(): void {
    super.free();
    if (!this.#start) return;
    dropped.unregister(this.#start);
    removePlan({ engine: this.current.channel.engine, plan: this.#start.plan });
    this.#start = undefined;
  }
}

export function plannedRequests(
  channel: Channel,
  name: string,
  given: readonly TypedArray[],
  builders: readonly PlanBuilder[],
): PersistentRequest<void>[] {
  const { engine, group, sequence } = channel;
  channel.enter(name, undefined, []);
  for (const list of [given, builders])
    if (!Array.isArray(list))
      channel.fail(
        'ERR_MPI_ARG',
        name,
        `the arrays and the builders are lists, not ${describeValue(list)}.`,
      );
  const arrays = [...given];
  for (const array of arrays) channel.checkLasting(name, 'an array', array);

  const arrayBytes = arrays.map(({ byteLength }) => byteLength);
  const maps = (member: number): boolean => engine.maps(member);
  const compiled = compilePattern({ name, members: group.members, maps, arrayBytes }, builders);
  const tag = sequence[1];
  sequence[1] = (tag + 2) & MAX_TAG;
  const common = {
    arrays,
    tag,
    context: channel.persistentContext,
    flags: 0,
    operatorCode: NO_OPERATOR.code,
    element: 0,
    width: 1,
  };
  return compiled.map(
    (words) =>
      new PlannedRequest(channel, name, {
        ...common,
        plan: engine.native.addPlan(words, name, arrays),
      }),
  );
}
