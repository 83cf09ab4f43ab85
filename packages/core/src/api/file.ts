/** What `comm.open` returns. `@tsmpi/io` implements it. */
import type { ParameterValues } from '@tsmpi/component';
import type { Payload } from '../datatype/view.ts';
import type { Request } from '../request/request.ts';

export const ioParameters = {
  aggregators: {
    type: 'integer',
    default: 4,
    min: 1,
    help: 'How many ranks of each host read and write the file in a collective call.',
  },
  bufferSize: {
    type: 'bytes',
    default: 2 ** 20,
    min: 1,
    max: 2 ** 29,
    help: 'The most that an aggregator reads or writes at a time. It has two such buffers.',
  },
  stripeSize: {
    type: 'bytes',
    default: 2 ** 20,
    min: 1,
    max: 2 ** 32,
    help: "The file system's stripe size. In a collective call, each stripe has one aggregator.",
  },
} as const;

/** The parameters `io_aggregators`, `io_buffer_size` and `io_stripe_size`, for one file. Sizes are in bytes. */
export interface OpenOptions {
  /**
   * How many ranks of each host access the file in a collective call. The default is
   * `io_aggregators`.
   */
  readonly aggregators?: number;
  /**
   * The most bytes that an aggregator reads or writes at a time. The default is `io_buffer_size`.
   */
  readonly bufferSize?: number;
  /**
   * The bytes of one stripe, the unit in which aggregators share the file. The default is
   * `io_stripe_size`.
   */
  readonly stripeSize?: number;
}

export type IoParameters = ParameterValues<typeof ioParameters>;

/**
 * A rank's box of a row-major array in a file. It reaches from `start` up to but without `end`, and
 * may be empty.
 */
export interface FileBox {
  /** The whole array's length along each axis, in elements. */
  readonly shape: readonly number[];
  /** The box's first index along each axis. */
  readonly start: readonly number[];
  /** The index after the box's last, along each axis. */
  readonly end: readonly number[];
  /** Where the array starts in the file, in bytes. The default is 0. */
  readonly position?: number;
}

/**
 * A file that all ranks of a communicator have open. Positions are in bytes. All ranks make the same
 * collective calls in the same order, and if one of those fails on any rank, it throws on all.
 */
export interface ParallelFile {
  /** Writes on this rank alone. */
  writeAt(data: Payload, position: number): void;
  /** Reads on this rank alone. Returns how many bytes it has read, which are fewer where the file ends. */
  readAt(into: Payload, position: number): number;
  /** Collective: each rank writes its box of one array. The boxes must not overlap. */
  writeAll(data: Payload, box: FileBox): void;
  /**
   * Collective: each rank reads its box of one array, and returns `into`. It throws if the file
   * ends too early.
   */
  readAll<Into extends Payload>(into: Into, box: FileBox): Into;
  /**
   * Starts `writeAll`, which then advances on a thread of its own. `data` must stay unchanged until
   * the request has completed.
   */
  iwriteAll(data: Payload, box: FileBox): Request<void>;
  /**
   * Starts `readAll`, which then advances on a thread of its own. Do not use `into` until the
   * request has completed.
   */
  ireadAll<Into extends Payload>(into: Into, box: FileBox): Request<Into>;
  /**
   * Collective: writes each rank's data, in rank order, and returns where all of it ends. The default
   * position is the end of the previous such call.
   */
  writeOrdered(data: Payload, options?: { readonly position?: number }): number;
  /** Collective: returns once what any rank has written is on the storage device. */
  sync(): void;
  /** Collective: finishes the pending calls, and closes the file. */
  close(): void;
}
