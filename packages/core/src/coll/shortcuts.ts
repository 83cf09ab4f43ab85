import type { Collective } from '@tsmpi/component';
import { ElementCode, NOTHING, OperatorCode, StatusCode } from '@tsmpi/pml/internal';
import type { CollectiveStart } from '@tsmpi/pml/internal';
import { Sequence } from '../comm/comm-state.ts';
import { MAX_TAG } from '../base/constants.ts';
import { isTypedArray } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { Call } from './call.ts';
import type { IntoOptions } from './options.ts';
import { MIN_SHARED_BYTES } from './planner.ts';
import { failCollective } from './runner.ts';
import type { Runner } from './runner.ts';

/** What `repeat` gives for a call that has no shortcut. */
export const UNKNOWN = Symbol('no shortcut');

const MAX_SHORTCUTS = 8;

/** Where a call's input and output come from. */
enum Form {
  /** Both are the shortcut's own: none for a barrier, and room for a number. */
  Own,
  /** `data` is the output. */
  Filled,
  /** `data` is the input, and the output is `into`, or there is none. */
  Apart,
  InPlace,
}

function formOf({ collective, input, output }: Call, data: unknown): Form {
  if (typeof data === 'number' || collective === 'barrier') return Form.Own;
  return collective === 'bcast' ? Form.Filled : input === output ? Form.InPlace : Form.Apart;
}

/** Whether the arguments that `repeat` compares say all about the call. */
function isRepeatable(call: Call, data: unknown, into: TypedArray | undefined): boolean {
  const { input, output } = call;
  if (call.algorithm !== undefined || call.op.code === OperatorCode.User) return false;
  if (call.inputBlocks ?? call.outputBlocks) return false;
  if (Math.max(input.byteLength, output.byteLength) >= MIN_SHARED_BYTES) return false;
  const form = formOf(call, data);
  // A number for a bitwise operator has to be checked.
  if (form === Form.Own) return call.element !== ElementCode.Int64;
  // An array that has been freed or transferred looks like an empty one.
  if (!isTypedArray(data) || data.length === 0) return false;
  return (
    form === Form.Filled ||
    (output === (into ?? NOTHING) && call.inPlace === (form === Form.InPlace))
  );
}

/** The shape of a call that has gone well. It holds none of the program's arrays. */
class Shortcut implements CollectiveStart {
  readonly collective: Collective;
  readonly op: unknown;
  readonly root: number;
  readonly form: Form;
  /** The constructor of `data`, and of `into` if there is one. */
  readonly type: unknown;
  readonly dataLength: number | undefined;
  readonly intoLength: number | undefined;
  readonly input: TypedArray;
  readonly output: TypedArray;
  readonly plan: number;
  /** The planner's count when it was made. */
  readonly removals: number;
  readonly context: number;
  tag = 0;
  readonly flags: number;
  readonly operatorCode: number;
  readonly element: number;
  readonly width: number;

  constructor(
    call: Call,
    data: unknown,
    op: unknown,
    into: TypedArray | undefined,
    removals: number,
  ) {
    const array = (data ?? NOTHING) as TypedArray;
    this.collective = call.collective;
    this.op = op;
    this.root = call.root;
    this.form = formOf(call, data);
    this.type = array.constructor;
    this.dataLength = array.length;
    this.intoLength = into?.length;
    this.input = this.form === Form.Own ? call.input : NOTHING;
    this.output = this.form === Form.Own ? call.output : NOTHING;
    this.plan = call.plan;
    this.removals = removals;
    this.context = call.context;
    this.flags = call.flags;
    this.operatorCode = call.operatorCode;
    this.element = call.element;
    this.width = call.width;
  }
}

/**
 * Short blocking collectives come in loops, and checking and planning one takes longer than running it.
 * So a call that is like a recent one skips both. `repeat` is one function on purpose: a rank has no
 * spare core for the optimizing compiler, and feels each function that is compiled.
 */
export class Shortcuts {
  private readonly runner: Runner;
  /** From the newest. */
  private readonly known: Shortcut[] = [];

  constructor(runner: Runner) {
    this.runner = runner;
  }

  /** Returns the call's result, or `UNKNOWN` if nothing has been done. */
  repeat(
    collective: Collective,
    data: unknown,
    op: unknown,
    root: number,
    options?: IntoOptions<TypedArray>,
  ): unknown {
    const { known } = this;
    const { comm, planner } = this.runner;
    const into = options?.into;
    if (options !== undefined) {
      if (!ArrayBuffer.isView(into)) return UNKNOWN;
      for (const name in options) if (name !== 'into') return UNKNOWN;
    }
    const array = (data ?? NOTHING) as TypedArray;
    for (let index = 0; index < known.length; index++) {
      const shortcut = known[index];
      const { form, type } = shortcut;
      if (shortcut.collective !== collective || shortcut.op !== op || shortcut.root !== root)
        continue;
      if (array.constructor !== type || array.length !== shortcut.dataLength) continue;
      if (into?.length !== shortcut.intoLength || (into && into.constructor !== type)) continue;
      if ((array === into) !== (form === Form.InPlace)) continue;
      if (shortcut.removals !== planner.removals || comm.freed || comm.engine.state !== 'ready')
        break;

      const input = form === Form.Own || form === Form.Filled ? shortcut.input : array;
      const output = form === Form.Filled ? array : (into ?? shortcut.output);
      if (type === Number) input[0] = data as number;
      const { sequence } = comm;
      shortcut.tag = sequence[Sequence.NextCollectiveTag];
      const completion = comm.engine.startCollective(shortcut, input, output);
      if (completion.status === StatusCode.Overlapping) break;
      sequence[Sequence.NextCollectiveTag] = (shortcut.tag + 1) & MAX_TAG;
      if (completion.status !== StatusCode.Done)
        failCollective(comm.engine, collective, completion);
      return output === NOTHING ? undefined : form === Form.Own ? output[0] : output;
    }
    return UNKNOWN;
  }

  /** Runs a call that `repeat` did not know, and keeps its shape if that can serve again. */
  learn<Result>(call: Call, data: unknown, op: unknown, options?: IntoOptions<TypedArray>): Result {
    const { known, runner } = this;
    const isChecked = runner.comm.engine.hooks.some((hooks) => hooks.collectiveStarting);
    const result = runner.run<Result>(call);
    if (!isChecked && isRepeatable(call, data, options?.into)) {
      known.unshift(new Shortcut(call, data, op, options?.into, runner.planner.removals));
      known.splice(MAX_SHORTCUTS);
    }
    return result;
  }
}
