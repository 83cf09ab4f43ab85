/** Plans that no algorithm builds. Each is for exact lengths, and takes no arguments. */
import { Arguments } from './arguments.ts';
import type { Division } from './blocks.ts';
import { BufferId, FIRST_ARRAY } from './codes.ts';
import { CollectivePlan } from './collective.ts';
import type { CompiledPlan } from './graph.ts';
import type { Slice } from './slice.ts';

/** Builds one plan. It gets a range for each of the arrays, which it can copy to and from. */
export type PlanBuilder = (plan: CollectivePlan, arrays: readonly Slice[]) => void;

export interface Pattern {
  readonly name: string;
  /** The world rank of each rank. */
  readonly members: ArrayLike<number>;
  /** Whether this rank and a world rank can read each other's heap. */
  readonly maps: (member: number) => boolean;
  readonly arrayBytes: readonly number[];
}

/** Messages pair up in the order of building, through all of the plans. */
export function compilePattern(
  { name, members, maps, arrayBytes }: Pattern,
  builders: readonly PlanBuilder[],
): CompiledPlan[] {
  const first = CollectivePlan.create(name, members, 1, maps, new Arguments());
  return builders.map((build) => {
    const plan = first.sibling(name);
    build(
      plan,
      arrayBytes.map((bytes, index) => plan.buffer(FIRST_ARRAY + index, 0, bytes, false)),
    );
    return plan.compile();
  });
}

/** For a call whose arrays are an input and an output, each with its blocks. */
export function compileCall(
  { name, members, maps, arrayBytes }: Pattern,
  divisions: readonly Division[],
  build: (plan: CollectivePlan, input: Slice, output: Slice) => void,
): CompiledPlan {
  const plan = CollectivePlan.create(name, members, 1, maps, new Arguments());
  const [input, output] = [BufferId.Input, BufferId.Output].map((id) =>
    plan.buffer(id, 0, arrayBytes[id], false).divided(divisions[id]),
  );
  build(plan, input, output);
  return plan.compile();
}
