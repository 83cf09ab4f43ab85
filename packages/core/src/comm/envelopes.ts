import { Flag } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import { describeValue } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import type { RankEngine } from '../engine/rank-engine.ts';
import { ANY_SOURCE, ANY_TAG, MAX_TAG, PROC_NULL } from '../base/constants.ts';
import { ABORTABLE_RECEIVE_OPTIONS, RECEIVE_OPTIONS, SEND_OPTIONS } from './message-options.ts';
import type { ReceiveOptions, SendOptions } from './message-options.ts';

/** What `Envelopes` needs of its `CommState`. */
interface ArgumentChecks {
  readonly engine: RankEngine;
  enter(call: string, options: object | undefined, known: readonly string[]): void;
  member(code: ErrorCode, call: string, role: string, rank: number): number;
}

/** The envelope with another tag, or undefined unless a valid tag is the only option. */
function withTag(
  { peer, context, flags }: MessageEnvelope,
  options: SendOptions,
): MessageEnvelope | undefined {
  const tag = (options as SendOptions | null)?.tag;
  if (typeof tag !== 'number' || (tag & MAX_TAG) !== tag || options.mode !== undefined)
    return undefined;
  for (const name in options) if (name !== 'tag') return undefined;
  return { peer, tag: tag & MAX_TAG, context, flags };
}

/**
 * Checks a message's rank and options, and returns its envelope in one context. The peer may be
 * `PROC_NULL`. Each rank's envelope without options is cached, so most calls skip the checks.
 */
export class Envelopes {
  private readonly comm: ArgumentChecks;
  readonly context: number;
  private readonly receiveFlags: number;
  /**
   * The cached envelopes, by rank. They need no further checks while the engine's state is `ready`.
   * The sources start at `ANY_SOURCE`.
   */
  private destinations: (MessageEnvelope | undefined)[] = [];
  private sources: (MessageEnvelope | undefined)[] = [];

  constructor(comm: ArgumentChecks, context: number, receiveFlags: number) {
    this.comm = comm;
    this.context = context;
    this.receiveFlags = receiveFlags;
  }

  to(call: string, dest: number, options: SendOptions | undefined): MessageEnvelope {
    const cached = typeof dest === 'number' ? this.destinations[dest] : undefined;
    if (cached !== undefined && this.comm.engine.state === 'ready') {
      const envelope = options === undefined ? cached : withTag(cached, options);
      if (envelope !== undefined) return envelope;
    }
    return this.checkDestination(call, dest, options);
  }

  from(call: string, source: number, options: ReceiveOptions | undefined): MessageEnvelope {
    const cached = typeof source === 'number' ? this.sources[source - ANY_SOURCE] : undefined;
    if (cached !== undefined && this.comm.engine.state === 'ready') {
      const envelope = options === undefined ? cached : withTag(cached, options);
      if (envelope !== undefined) return envelope;
    }
    return this.checkSource(call, source, options);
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
    const { context } = this;
    const peer = dest === PROC_NULL ? dest : comm.member('ERR_MPI_RANK', call, 'destination', dest);
    const flags = comm.engine.synchronousSends && peer !== comm.engine.rank ? Flag.Synchronous : 0;
    if (dest !== PROC_NULL) this.destinations[dest] ??= { peer, tag: 0, context, flags };
    return {
      peer,
      tag: options?.tag === undefined ? 0 : this.tag(call, options.tag),
      context,
      flags: options?.mode === undefined ? flags : this.flags(call, options.mode, flags),
    };
  }

  private checkSource(
    call: string,
    source: number,
    options: ReceiveOptions | undefined,
  ): MessageEnvelope {
    const { comm } = this;
    comm.enter(call, options, call.endsWith('irecv') ? ABORTABLE_RECEIVE_OPTIONS : RECEIVE_OPTIONS);
    const special = source === ANY_SOURCE || source === PROC_NULL;
    const { context, receiveFlags: flags } = this;
    const peer = special ? source : comm.member('ERR_MPI_RANK', call, 'source', source);
    if (source !== PROC_NULL)
      this.sources[source - ANY_SOURCE] ??= { peer, tag: ANY_TAG, context, flags };
    const hasTag = options?.tag !== undefined && options.tag !== ANY_TAG;
    return { peer, tag: hasTag ? this.tag(call, options.tag) : ANY_TAG, context, flags };
  }

  private tag(call: string, tag: number): number {
    if (typeof tag === 'number' && (tag & MAX_TAG) === tag) return tag & MAX_TAG;
    const cause = `the tag must be a whole number from 0 to ${MAX_TAG}, not ${describeValue(tag)}.`;
    return this.comm.engine.fail('ERR_MPI_TAG', call, cause);
  }

  private flags(call: string, mode: string, standard: number): number {
    if (mode === 'sync') return Flag.Synchronous;
    if (mode === 'buffered') return Flag.Buffered;
    if (mode === 'standard' || mode === 'ready') return standard;
    return this.comm.engine.fail(
      'ERR_MPI_ARG',
      call,
      `mode must be "standard", "sync", "buffered" or "ready", not ${describeValue(mode)}.`,
    );
  }
}
