import { ELEMENT_FLAG_SHIFT, StatusCode } from '@tsmpi/pml/internal';
import type {
  Completion,
  EngineRequest,
  MessageEnvelope,
  UpcallHandler,
} from '@tsmpi/pml/internal';
import { strictElement } from '../base/typed-arrays.ts';
import { RankEngine } from '../engine/rank-engine.ts';

const DECLINED: Completion = { status: StatusCode.Declined, peer: 0, tag: 0, bytes: 0 };

function typed(envelope: MessageEnvelope, array: ArrayBufferView): MessageEnvelope {
  return { ...envelope, flags: envelope.flags | (strictElement(array) << ELEMENT_FLAG_SHIFT) };
}

/**
 * The engine of `--check`. Each send and each receive gives its element type, and a receive fails if
 * the two differ. It is a subclass so that no other job pays even a branch for that.
 */
export class TypeCheckingEngine extends RankEngine {
  override send(data: ArrayBufferView, envelope: MessageEnvelope, flags?: number): Completion {
    return super.send(data, typed(envelope, data), flags);
  }

  override receive(
    into: ArrayBufferView,
    envelope: MessageEnvelope,
    handler?: UpcallHandler,
  ): Completion {
    return super.receive(into, typed(envelope, into), handler);
  }

  /** The two halves then go through the other methods. */
  override sendReceive(): Completion {
    return DECLINED;
  }

  override startSend(
    data: ArrayBufferView,
    envelope: MessageEnvelope,
    request: EngineRequest,
    flags?: number,
  ): void {
    super.startSend(data, typed(envelope, data), request, flags);
  }

  override startReceive(
    into: ArrayBufferView,
    envelope: MessageEnvelope,
    request: EngineRequest,
    flags?: number,
  ): void {
    super.startReceive(into, typed(envelope, into), request, flags);
  }

  override sendWithLayout(
    array: ArrayBufferView,
    layout: Float64Array,
    envelope: MessageEnvelope,
    request?: EngineRequest,
  ): Completion {
    return super.sendWithLayout(array, layout, typed(envelope, array), request);
  }

  override receiveWithLayout(
    array: ArrayBufferView,
    layout: Float64Array,
    envelope: MessageEnvelope,
    request?: EngineRequest,
  ): Completion {
    return super.receiveWithLayout(array, layout, typed(envelope, array), request);
  }
}
