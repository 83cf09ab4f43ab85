import { MpiError } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import { StatusCode } from '@tsmpi/pml';
import type { Engine, Pml, Report } from '@tsmpi/pml';
import type { Checker } from '../tools/checker.ts';
import { sleep } from '../base/sleep.ts';
import type { Guards } from '../overlap/guards.ts';

/**
 * How long a rank keeps quiet about a peer's failure. The launcher ends the job meanwhile, so the
 * user reads the one error that matters, and not the echo from every other rank.
 */
export const GRACE_MS = 500;

/** What all of one rank's communicators and requests share. */
export class Runtime {
  /** In the world. */
  readonly rank: number;
  readonly engine: Engine;
  readonly protocolNames: readonly string[];
  /** Holds `nextContext`, in shared memory once a thread may attach. */
  contexts: Int32Array;
  /** Numbers the calls of `waitAll`, so that each counts a request once. */
  waitRounds = 0;
  /** Present on the rank's own thread, if its blocking collectives may return early. */
  guards: Guards | undefined = undefined;
  /** Present under `--check`. */
  checker: Checker | undefined = undefined;
  /** The memory that handles name. Nothing else keeps it until a worker has attached. */
  readonly sharedBuffers: Set<ArrayBufferLike> = new Set();
  /** Present while calls are observed, but not inside one. It runs `body` as the call of that name. */
  observe: (<Result>(call: string, body: () => Result) => Result) | undefined = undefined;
  #graceOver = false;

  constructor(
    rank: number,
    { engine, protocolNames }: Pick<Pml, 'engine' | 'protocolNames'>,
    contexts: Int32Array = new Int32Array(1),
  ) {
    this.contexts = contexts;
    this.protocolNames = protocolNames;
    this.rank = rank;
    this.engine = engine;
  }

  /** No communicator of this rank has used this context, or any above it. */
  get nextContext(): number {
    return this.contexts[0];
  }

  /** Throws an error that names the call and the rank. */
  fail(code: ErrorCode, call: string, cause: string, options?: ErrorOptions): never {
    throw new MpiError(code, `${call} on rank ${this.rank}: ${cause}`, options);
  }

  /** Throws unless the engine may be called now. */
  enter(call: string): void {
    const { refusal } = this.engine;
    if (refusal === undefined) return;
    const cause =
      refusal === 'finalized'
        ? 'this rank has finalized.'
        : 'an operator must not call tsmpi while it runs.';
    this.fail('ERR_MPI_STATE', call, cause);
  }

  /** Throws for an outcome that any kind of operation can have. */
  failWith(call: string, { status, peer, bytes }: Report): never {
    const { native } = this.engine;
    if (!this.#graceOver && (status === StatusCode.PeerLost || status === StatusCode.Abandoned)) {
      this.#graceOver = true;
      sleep(GRACE_MS);
    }
    switch (status) {
      case StatusCode.PeerEnded:
        return this.fail(
          'ERR_MPI_PROC_FAILED',
          call,
          `rank ${peer} has ended without making the matching call.`,
        );
      case StatusCode.PeerLost:
        return this.fail(
          'ERR_MPI_PROC_FAILED',
          call,
          `rank ${peer} cannot be reached: ${native.describeLoss(peer)}.`,
        );
      case StatusCode.Finalized:
        return this.fail('ERR_MPI_STATE', call, 'this rank has finalized.');
      case StatusCode.Faulted:
        return this.fail('ERR_MPI_PLAN', call, `${native.describeFault()}.`);
      case StatusCode.NoMemory:
        return this.fail(
          'ERR_MPI_NO_MEM',
          call,
          `${bytes} bytes cannot be allocated or locked in memory (see "ulimit -l").`,
        );
      default:
        return this.fail(
          'ERR_MPI_PROC_FAILED',
          call,
          `rank ${peer} gave up its side of the message.`,
        );
    }
  }
}
