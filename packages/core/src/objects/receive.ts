import { Flag, Outcome } from '@tsmpi/pml';
import type { Operation } from '@tsmpi/pml';
import type { Channel } from '../channel.ts';
import { PROC_NULL } from '../constants.ts';
import { NOTHING } from '../elements.ts';
import { RECEIVE_OPTIONS } from '../messages/options.ts';
import type { ReceiveOptions } from '../messages/options.ts';
import { CANCELLED, FROM_NOWHERE } from '../messages/status.ts';
import type { Envelope } from '../messages/status.ts';
import { Request } from '../requests/request.ts';
import { Sheet, decode } from './decoder.ts';

/** A value, and where it came from. */
export interface Received<Value = unknown> extends Envelope {
  readonly value: Value;
}

/** A receive that learns how much memory it needs from the message that it matches. */
export class ObjectReceive<Value> extends Request<Received<Value>> implements Operation {
  sheet: Sheet | undefined = undefined;

  /** A message that fits in `sheet` needs no other memory. */
  start(source: number, options: ReceiveOptions | undefined, sheet?: Sheet): this {
    const { channel, call } = this;
    channel.enter(call, options, RECEIVE_OPTIONS);
    const peer = channel.source(call, source);
    const tag = channel.receiveTag(call, options?.tag);
    this.sheet = sheet;
    if (peer === PROC_NULL) this.complete(Outcome.Done, peer, tag, 0);
    else
      channel.engine.receive(
        sheet?.bytes ?? NOTHING,
        peer,
        tag,
        channel.objectContext,
        Flag.Elastic,
        this,
      );
    return this;
  }

  uses(): boolean {
    return false;
  }

  supply(bytes: number): Uint8Array {
    this.sheet = new Sheet(bytes);
    return this.sheet.bytes;
  }

  protected conclude(): Received<Value> {
    const { channel, outcome, peer, sheet } = this;
    if (outcome === Outcome.Cancelled) return { value: undefined as Value, ...CANCELLED };
    if (outcome !== Outcome.Done) channel.runtime.failWith(outcome, this.call, peer, this.bytes);
    if (peer === PROC_NULL || !sheet) return { value: undefined as Value, ...FROM_NOWHERE };
    const value = decode(sheet, 0, this.bytes) as Value;
    return { value, source: channel.group.rankOf(peer), tag: this.tag };
  }
}
