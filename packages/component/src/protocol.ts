import { componentId, defineComponent } from './component.ts';
import type { Component, Description } from './component.ts';
import type { Cost, Link } from './link.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';
import type { CompiledPlan } from './plan/graph.ts';
import type { Announced } from './plan/operands.ts';
import { pair } from './plan/pairing.ts';
import { ReceiverPlan } from './plan/receiver.ts';
import { SenderPlan } from './plan/sender.ts';

/** An opened protocol: its two plans, which are compiled once, and what they cost. */
export interface ProtocolModule {
  readonly sender: CompiledPlan;
  readonly receiver: CompiledPlan;
  /** Undefined on a link that lacks something which the protocol needs. */
  cost(link: Link): Cost | undefined;
}

export type Protocol = Component<'rendezvous', ProtocolModule>;

export interface ProtocolDefinition<Set extends ParameterSet> extends Description<Set> {
  /** What it needs of a transport, besides fragments. */
  readonly needs?: { readonly read?: boolean; readonly write?: boolean };
  /** For each peer and length, the protocol that costs least is used. */
  cost(link: Link, params: ParameterValues<Set>): Cost;
  sender(plan: SenderPlan, params: ParameterValues<Set>): void;
  receiver(plan: ReceiverPlan, announced: Announced, params: ParameterValues<Set>): void;
}

/** Makes a rendezvous protocol: a way to move a message that is too long to send eagerly. */
export function defineProtocol<const Set extends ParameterSet>(
  definition: ProtocolDefinition<Set>,
): Protocol {
  const id = componentId({ framework: 'rendezvous', name: definition.name });
  const { read = false, write = false } = definition.needs ?? {};

  return defineComponent('rendezvous', definition, (params): ProtocolModule => {
    const sender = new SenderPlan(id);
    definition.sender(sender, params);
    const announcement = sender.announcement ?? sender.graph.reject('the sender never announces');
    const receiver = new ReceiverPlan(id, announcement);
    definition.receiver(receiver, receiver.announced, params);
    pair(sender, receiver, announcement.step);

    return {
      sender: sender.compile(),
      receiver: receiver.compile(),
      cost: (link) =>
        (read && link.readBandwidth === 0) || (write && link.writeBandwidth === 0)
          ? undefined
          : definition.cost(link, params),
    };
  });
}
