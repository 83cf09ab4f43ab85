import { Flag, StatusCode } from '@tsmpi/pml';
import type { Operation, Report } from '@tsmpi/pml';
import type { Channel } from '../comm/comm-state.ts';
import { MAX_TAG } from '../base/constants.ts';
import { overlap } from '../base/typed-arrays.ts';
import { Request } from '../request/request.ts';
import type { Kind } from '../request/request.ts';
import type { Call } from './call.ts';
import type { Planner } from './planner.ts';

export function failCollective(channel: Channel, call: string, report: Report): never {
  if (report.status !== StatusCode.Mismatched) channel.runtime.failWith(call, report);
  // The report's tag holds the length that this rank expected.
  return channel.fail(
    report.bytes > report.tag ? 'ERR_MPI_TRUNCATE' : 'ERR_MPI_COUNT',
    call,
    `rank ${report.peer} sent ${report.bytes} bytes where ${report.tag} were expected. ` +
      'All ranks must make the same call, with lengths and types that agree.',
  );
}

function resultOf(channel: Channel, call: Call, report: Report): unknown {
  if (report.status === StatusCode.Done) return call.result();
  if (call.failure) throw call.failure.error;
  return failCollective(channel, call.name, report);
}

export const COLLECTIVE: Kind<Call, unknown> = {
  arrays: ({ input, output }) => [input, output],
  conclude(call, request) {
    const channel: Channel = request.channel;
    channel.checkArray(call.name, 'into', call.output);
    if (request.id !== 0) channel.checkArray(call.name, 'data', call.input);
    return resultOf(channel, call, request);
  },
};

/** Starts one communicator's collectives, and numbers them so that their messages stay apart. */
export class Runner {
  readonly channel: Channel;
  readonly planner: Planner;

  constructor(channel: Channel, planner: Planner) {
    this.channel = channel;
    this.planner = planner;
  }

  /** Blocks, and returns the call's result. */
  run<Result>(call: Call): Result {
    this.compare(call);
    return resultOf(this.channel, call, this.launchNext(call)) as Result;
  }

  /** For `--check`, once for each blocking call. */
  compare(call: Call): void {
    if (!call.isCompared) this.channel.runtime.checker?.compare(this.channel, call, true);
    call.isCompared = true;
  }

  start<Result>(call: Call): Request<Result> {
    this.checkLasting(call);
    if (call.name.startsWith('i')) this.channel.runtime.checker?.compare(this.channel, call, false);
    const request = new Request(this.channel, call.name, COLLECTIVE, call);
    this.launchNext(call, request);
    return request as Request<Result>;
  }

  checkLasting(call: Call): void {
    this.channel.checkLasting(call.name, 'data', call.input);
    this.channel.checkLasting(call.name, 'into', call.output);
  }

  /** Refuses now what a start would. Two views of different buffers may yet turn out to overlap. */
  checkOverlap(call: Call): void {
    const { input, output } = call;
    if (overlap(input, output)) this.placeInside(call, input.byteOffset - output.byteOffset);
  }

  /** Starts a call that has its context and its tag. Without an operation it blocks. */
  launch(call: Call, operation?: Operation): Report {
    const { channel } = this;
    if (call.input === call.output && call.input.length > 0) this.placeInside(call, 0);
    for (;;) {
      call.plan = this.planner.planFor(channel, call);
      const report = channel.engine.startCollective(call, call.input, call.output, operation);
      if (report.status !== StatusCode.Overlapping) return report;
      // Only the engine sees addresses, and it reports in the tag how far apart they are.
      this.placeInside(call, report.tag);
    }
  }

  /** Gives a call that is sure to start its context and its tag. */
  number(call: Call): void {
    const { sequence, collectiveContext } = this.channel;
    call.context = collectiveContext;
    call.tag = sequence[0];
    sequence[0] = (call.tag + 1) & MAX_TAG;
  }

  private launchNext(call: Call, operation?: Operation): Report {
    const { sequence, collectiveContext } = this.channel;
    call.context = collectiveContext;
    call.tag = sequence[0];
    const report = this.launch(call, operation);
    sequence[0] = (call.tag + 1) & MAX_TAG;
    return report;
  }

  /** Throws unless the buffers, whose starts are so far apart, are in place. */
  placeInside(call: Call, offset: number): void {
    if (offset !== call.inPlaceOffset)
      this.channel.fail(
        'ERR_MPI_BUFFER',
        call.name,
        "data and into overlap. In place, they are the same, or the shorter is this rank's block of the longer.",
      );
    call.flags |= Flag.InPlace;
  }
}
