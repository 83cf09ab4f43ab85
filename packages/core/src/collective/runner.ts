import { Flag, Outcome } from '@tsmpi/pml';
import type { Operation, OperatorCall } from '@tsmpi/pml';
import type { Channel } from '../channel.ts';
import { MAX_TAG } from '../constants.ts';
import { arrayLike } from '../elements.ts';
import { checkStillAttached } from '../messages/transfers.ts';
import type { Report } from '../messages/status.ts';
import { Request } from '../requests/request.ts';
import type { Call } from './call.ts';
import type { Planner } from './planner.ts';

function resultOf(channel: Channel, call: Call, outcome: number, report: Report): unknown {
  if (outcome === Outcome.Done) return call.result();
  if (outcome !== Outcome.Mismatched)
    channel.runtime.failWith(outcome, call.name, report.peer, report.bytes);
  // The report's tag holds the length that this rank expected.
  return channel.fail(
    report.bytes > report.tag ? 'ERR_MPI_TRUNCATE' : 'ERR_MPI_COUNT',
    call.name,
    `rank ${channel.group.rankOf(report.peer)} sent ${report.bytes} bytes where ${report.tag} were expected. ` +
      'All ranks must make the same call, with lengths and types that agree.',
  );
}

class CollectiveRequest extends Request<unknown> implements Operation {
  readonly #call: Call;
  #operands: OperatorCall | undefined = undefined;

  constructor(channel: Channel, call: Call) {
    super(channel, call.name);
    this.#call = call;
  }

  uses(buffer: ArrayBufferLike): boolean {
    return this.#call.input.buffer === buffer || this.#call.output.buffer === buffer;
  }

  operator(bytes: number): OperatorCall {
    if (this.#operands?.left.byteLength === bytes) return this.#operands;
    const { input, op } = this.#call;
    const [left, right] = [0, 1].map(() => arrayLike(input, bytes / input.BYTES_PER_ELEMENT));
    return (this.#operands = { left, right, apply: () => op.combine?.(left, right) });
  }

  protected conclude(): unknown {
    checkStillAttached(this.channel, this.call, this.#call.output);
    return resultOf(this.channel, this.#call, this.outcome, this);
  }
}

/** Starts one communicator's collectives, and numbers them so that their messages stay apart. */
export class Runner {
  readonly #channel: Channel;
  readonly #planner: Planner;
  #sequence = 0;

  constructor(channel: Channel, planner: Planner) {
    this.#channel = channel;
    this.#planner = planner;
  }

  /** Blocks, and returns the call's result. */
  run<Result>(call: Call): Result {
    // The engine can only ask a request to apply a JavaScript operator.
    if (call.op.combine) return this.#request<Result>(call).wait();
    return resultOf(this.#channel, call, this.#launch(call), this.#channel.engine) as Result;
  }

  start<Result>(call: Call): Request<Result> {
    this.#channel.checkLasting(call.name, call.input);
    this.#channel.checkLasting(call.name, call.output);
    return this.#request(call);
  }

  #request<Result>(call: Call): Request<Result> {
    const request = new CollectiveRequest(this.#channel, call);
    this.#launch(call, request);
    return request as Request<Result>;
  }

  #launch(call: Call, operation?: Operation): number {
    const channel = this.#channel;
    call.context = channel.collectiveContext;
    call.sequence = this.#sequence;
    if (call.input === call.output && call.input.length > 0) this.#placeInside(call, 0);
    call.plan = this.#planner.planFor(channel, call);
    let outcome = channel.engine.start(call, operation);
    if (outcome === Outcome.Overlapping) {
      // Only the engine sees addresses, and it reports in the tag how far apart they are.
      this.#placeInside(call, channel.engine.tag);
      call.plan = this.#planner.planFor(channel, call);
      outcome = channel.engine.start(call, operation);
    }
    this.#sequence = (this.#sequence + 1) & MAX_TAG;
    return outcome;
  }

  #placeInside(call: Call, offset: number): void {
    call.flags = Flag.InPlace;
    if (offset === call.inPlaceOffset) return;
    this.#channel.fail(
      'ERR_MPI_BUFFER',
      call.name,
      "data and into overlap. In place, they are the same, or the shorter is this rank's block of the longer.",
    );
  }
}
