/**
 * The messages of fault tolerance. One receive for them is always posted, and each arrival is an upcall. So a
 * rank handles them inside whatever call it is making, without its program knowing.
 */
import { StatusCode, WILDCARD } from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import { SERVICE_CONTEXT } from '../comm/contexts.ts';
import { SERVICE_TAG } from '../engine/rank-engine.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { receiveBytes } from '../p2p/incoming-bytes.ts';
import { startSend } from '../p2p/transfers.ts';
import type { Request } from '../request/request.ts';

const CALL = 'fault tolerance';

export class Service<Message> {
  private readonly owner: { readonly engine: RankEngine; readonly group: Group };
  private readonly handle: (message: Message) => void;
  private readonly tasks: (() => void)[] = [];
  private receive: Request<ArrayBuffer> | undefined = undefined;

  /** `handle` may run in the middle of a blocking call, so it must not block. */
  constructor(engine: RankEngine, world: Group, handle: (message: Message) => void) {
    this.owner = { engine, group: world };
    this.handle = handle;
  }

  /** Any call of the engine may deliver a message. So tasks queue up here, and none runs inside another. */
  run(task: () => void): void {
    if (this.tasks.push(task) > 1) return;
    for (; this.tasks.length > 0; this.tasks.shift()) this.tasks[0]();
  }

  /** It never waits. A message to a rank that is gone is dropped. */
  send(peer: number, message: Message): void {
    const envelope = { peer, tag: SERVICE_TAG, context: SERVICE_CONTEXT, flags: 0 };
    startSend(this.owner, CALL, Buffer.from(JSON.stringify(message)), envelope);
  }

  listen(): void {
    const { engine } = this.owner;
    const envelope = { peer: WILDCARD, tag: SERVICE_TAG, context: SERVICE_CONTEXT, flags: 0 };
    const receive = (this.receive = receiveBytes(this.owner, CALL, envelope));
    const deliver = (): void => {
      if (receive !== this.receive) return;
      if (receive.status === StatusCode.Done)
        this.handle(JSON.parse(Buffer.from(receive.wait()).toString()) as Message);
      this.listen();
    };
    if (receive.pending) receive.whenComplete(() => engine.defer(() => this.run(deliver)));
    else this.run(deliver);
  }

  stop(): void {
    const { receive } = this;
    this.receive = undefined;
    if (receive) this.owner.engine.cancel(receive);
  }
}
