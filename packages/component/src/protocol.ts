import { componentId, defineComponent } from './component.ts';
import type { Component, Description } from './component.ts';
import type { Cost, Link } from './link.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';
import { buildFor } from './plan/graph.ts';
import type { CompiledPlan } from './plan/graph.ts';
import type { Announced } from './plan/operands.ts';
import { pair } from './plan/pairing.ts';
import { ReceiverPlan } from './plan/receiver.ts';
import { SenderPlan } from './plan/sender.ts';
import type { Side } from './plan/side.ts';

/** An opened protocol: its two plans, which are compiled once, and what they cost. */
export interface ProtocolModule {
  readonly sender: CompiledPlan;
  readonly receiver: CompiledPlan;
  /** The side that sends the first control message: the sender an RTS, or the receiver an RTR. */
  readonly startsAt: 'sender' | 'receiver';
  /** How much of a message is registered at one time. */
  readonly pins: 'whole' | 'chunks' | 'none';
  /** Undefined on a link that lacks something which the protocol needs. */
  cost(link: Link): Cost | undefined;
}

export type Protocol = Component<'rendezvous', ProtocolModule>;

interface Costed<Set extends ParameterSet> extends Description<Set> {
  /** The RDMA operations that it needs. Every transport can send fragments. */
  readonly needs?: { readonly read?: boolean; readonly write?: boolean };
  /** For each peer and length, the protocol that costs least is used. */
  cost(link: Link, params: ParameterValues<Set>): Cost;
}

export interface ProtocolDefinition<Set extends ParameterSet> extends Costed<Set> {
  sender(plan: SenderPlan, params: ParameterValues<Set>): void;
  receiver(plan: ReceiverPlan, announced: Announced, params: ParameterValues<Set>): void;
}

export interface OfferProtocolDefinition<Set extends ParameterSet> extends Costed<Set> {
  receiver(plan: ReceiverPlan, params: ParameterValues<Set>): void;
  sender(plan: SenderPlan, offered: Announced, params: ParameterValues<Set>): void;
}

function defineFrom<Set extends ParameterSet>(
  definition: Costed<Set>,
  build: (id: string, params: ParameterValues<Set>) => [SenderPlan, ReceiverPlan],
): Protocol {
  const id = componentId({ framework: 'rendezvous', name: definition.name });
  const { read = false, write = false } = definition.needs ?? {};

  return defineComponent('rendezvous', definition, (params): ProtocolModule => {
    const [sender, receiver] = buildFor(id, () => build(id, params));
    const starter = sender.opening ? sender : receiver;
    pair(sender, receiver, starter);
    const registers = (...sides: (Side | undefined)[]): boolean =>
      sides.some((side) => side !== undefined && side.registrations.length > 0);
    const chunkPins = registers(sender.loop?.body, receiver.loop?.body) ? 'chunks' : 'none';
    return {
      sender: sender.compile(),
      receiver: receiver.compile(),
      startsAt: starter.role,
      pins: registers(sender, receiver) ? 'whole' : chunkPins,
      cost: (link) =>
        (read && link.readBandwidth === 0) || (write && link.writeBandwidth === 0)
          ? undefined
          : definition.cost(link, params),
    };
  });
}

/** Makes a rendezvous protocol: a way to move a message that is too long to send eagerly. */
export function defineProtocol<const Set extends ParameterSet>(
  definition: ProtocolDefinition<Set>,
): Protocol {
  return defineFrom(definition, (id, params) => {
    const sender = new SenderPlan(id);
    definition.sender(sender, params);
    const receiver = new ReceiverPlan(
      id,
      sender.opening ?? sender.graph.reject('the sender never announces'),
    );
    definition.receiver(receiver, receiver.peerFields, params);
    return [sender, receiver];
  });
}

/**
 * Makes a receiver-initiated protocol, whose receiver sends an offer (RTR). The receiver's plan
 * starts either when the receive is posted, on the whole buffer, or else when the message has been
 * announced (RTS). The engine matches offers to messages.
 */
export function defineOfferProtocol<const Set extends ParameterSet>(
  definition: OfferProtocolDefinition<Set>,
): Protocol {
  return defineFrom(definition, (id, params) => {
    const receiver = new ReceiverPlan(id);
    definition.receiver(receiver, params);
    const sender = new SenderPlan(
      id,
      receiver.opening ?? receiver.graph.reject('the receiver never offers'),
    );
    definition.sender(sender, sender.peerFields, params);
    return [sender, receiver];
  });
}
