import { Flag } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import { describeValue } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import type { RankEngine } from '../engine/rank-engine.ts';
import { ANY_SOURCE, ANY_TAG, MAX_TAG, PROC_NULL } from '../base/constants.ts';
import { RECEIVE_OPTIONS, SEND_OPTIONS } from './message-options.ts';
import type { ReceiveOptions, SendOptions } from './message-options.ts';

/** What `Envelopes` needs of its `CommState`. */
interface ArgumentChecks {
  readonly engine: RankEngine;
  enter(call: string, options: object | undefined, known: readonly string[]): void;
  member(code: ErrorCode, call: string, role: string, rank: number): number;
}

/**
 * Checks a message's rank and options, and returns its envelope in one context. The peer may be
 * `PROC_NULL`. The envelope of a call without options is cached, so the next such call skips the
 * checks.
 */
export class Envelopes {
  private readonly comm: ArgumentChecks;
  readonly context: number;
  private readonly receiveFlags: number;
  /**
   * The cached envelopes, by rank. They need no further checks while the engine's state is `ready`.
   */
  destinations: (MessageEnvelope | undefined)[] = [];
  sources: (MessageEnvelope | undefined)[] = [];

  constructor(comm: ArgumentChecks, context: number, receiveFlags: number) {
    this.comm = comm;
    this.context = context;
    this.receiveFlags = receiveFlags;
  }

  to(call: string, dest: number, options: SendOptions | undefined): MessageEnvelope {
    const plain =
      options === undefined && typeof dest === 'number' && this.comm.engine.state === 'ready';
    return (plain && this.destinations[dest]) || this.checkDestination(call, dest, options);
  }

  from(call: string, source: number, options: ReceiveOptions | undefined): MessageEnvelope {
    const plain =
      options === undefined && typeof source === 'number' && this.comm.engine.state === 'ready';
    return (plain && this.sources[source]) || this.checkSource(call, source, options);
  }

  /** Empties the cache, so that the next call is checked in full. */
  forget(): void {
    this.destinations = [];
    this.sources = [];
  }

  private checkDestination(
    call: string,
    dest: number,
    options: SendOptions | undefined,
  ): MessageEnvelope {
    const { comm } = this;
    comm.enter(call, options, SEND_OPTIONS);
    const envelope = {
      peer: dest === PROC_NULL ? dest : comm.member('ERR_MPI_RANK', call, 'destination', dest),
      tag: options?.tag === undefined ? 0 : this.tag(call, options.tag),
      context: this.context,
      flags: options?.mode === undefined ? 0 : this.flags(call, options.mode),
    };
    if (comm.engine.synchronousSends && envelope.peer !== comm.engine.rank)
      envelope.flags = Flag.Synchronous;
    if (options === undefined && dest >= 0) this.destinations[dest] = envelope;
    return envelope;
  }

  private checkSource(
    call: string,
    source: number,
    options: ReceiveOptions | undefined,
  ): MessageEnvelope {
    const { comm } = this;
    comm.enter(call, options, RECEIVE_OPTIONS);
    const special = source === ANY_SOURCE || source === PROC_NULL;
    const envelope = {
      peer: special ? source : comm.member('ERR_MPI_RANK', call, 'source', source),
      tag:
        options?.tag === undefined || options.tag === ANY_TAG
          ? ANY_TAG
          : this.tag(call, options.tag),
      context: this.context,
      flags: this.receiveFlags,
    };
    if (options === undefined && !special) this.sources[source] = envelope;
    return envelope;
  }

  private tag(call: string, tag: number): number {
    if (typeof tag === 'number' && (tag & MAX_TAG) === tag) return tag & MAX_TAG;
    const cause = `the tag must be a whole number from 0 to ${MAX_TAG}, not ${describeValue(tag)}.`;
    return this.comm.engine.fail('ERR_MPI_TAG', call, cause);
  }

  private flags(call: string, mode: string): number {
    if (mode === 'sync') return Flag.Synchronous;
    if (mode === 'standard') return 0;
    return this.comm.engine.fail(
      'ERR_MPI_ARG',
      call,
      `mode must be "standard" or "sync", not ${describeValue(mode)}.`,
    );
  }
}
