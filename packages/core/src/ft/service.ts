/**
 * The events of fault tolerance: its own messages, and deaths. Each is an upcall, so a rank handles it inside
 * whatever call it is making, without its program knowing.
 */
import { StatusCode } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import { SERVICE_CONTEXT } from '../comm/contexts.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { receiveBytes } from '../p2p/incoming-bytes.ts';
import { startSend } from '../p2p/transfers.ts';
import type { Request } from '../request/request.ts';
import { parseMessage } from './message.ts';
import type { Message } from './message.ts';

const CALL = 'fault tolerance';

/** They may run in the middle of a blocking call, so they must not block. */
export interface Handlers {
  onMessage(message: Message): void;
  onGone(peer: number): void;
}

function envelopeFor(peer: number): MessageEnvelope {
  return { peer, tag: 0, context: SERVICE_CONTEXT, flags: 0 };
}

export class Service {
  private readonly owner: { readonly engine: RankEngine; readonly group: Group };
  private readonly handlers: Handlers;
  private readonly tasks: (() => void)[] = [];
  /** In the order of arrival. A long message takes a while to receive. */
  private readonly inbox: Request<ArrayBuffer>[] = [];
  private isStopped = false;

  constructor(engine: RankEngine, world: Group, handlers: Handlers) {
    this.owner = { engine, group: world };
    this.handlers = handlers;
    engine.onEvent = ({ status, peer }) =>
      this.runSoon(() =>
        status === StatusCode.PeerGone ? handlers.onGone(peer) : this.receive(peer),
      );
    engine.native.reportEvents(SERVICE_CONTEXT);
  }

  /** Any call of the engine may bring an event. So tasks queue up here, and none runs inside another. */
  run(task: () => void): void {
    if (this.isStopped || this.tasks.push(task) > 1) return;
    for (; this.tasks.length > 0; this.tasks.shift()) this.tasks[0]();
  }

  /** It never waits. A message to a rank that is gone is dropped. */
  send(peer: number, message: Message): void {
    startSend(this.owner, CALL, Buffer.from(JSON.stringify(message)), envelopeFor(peer));
  }

  /**
   * Counts the sender of a damaged message as lost, as the engine does for a malformed fragment. Dropping
   * only the message would leave an agreement waiting for it.
   */
  refuse(peer: number): void {
    this.owner.engine.native.setUnreachable(peer, 'it sent a malformed message of fault tolerance');
    this.owner.engine.afterCall();
  }

  stop(): void {
    this.isStopped = true;
  }

  private runSoon(task: () => void): void {
    this.owner.engine.defer(() => this.run(task));
  }

  private receive(peer: number): void {
    const request = receiveBytes(this.owner, CALL, envelopeFor(peer));
    this.inbox.push(request);
    if (request.pending) request.whenComplete(() => this.runSoon(() => this.deliver()));
    else this.deliver();
  }

  private deliver(): void {
    while (this.inbox.at(0)?.pending === false) {
      const request = this.inbox.shift() as Request<ArrayBuffer>;
      if (request.status !== StatusCode.Done) continue;
      const message = parseMessage(Buffer.from(request.wait()).toString(), request.peer);
      if (message) this.handlers.onMessage(message);
      else this.refuse(request.peer);
    }
  }
}
