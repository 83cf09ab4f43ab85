import type { Arrangement, BlockingCall } from '@tsmpi/component';
import { buildBcast } from './bcast.ts';
import { buildBlocks } from './blocks.ts';
import type { Parameters } from './parameters.ts';
import { Outbox } from './pieces.ts';
import type { Sending } from './pieces.ts';
import { placesOf, predecessors, segmentOrder, urgencies } from './priorities.ts';
import type { Wishes } from './priorities.ts';
import type { Sites } from './sites.ts';
import { WishBoard } from './wish-board.ts';

/** A call that is made only once has no use for an order, and does better to return early. */
const TRACED_CALL = 2;

/** Decides how each of a communicator's calls runs. */
export class Attendant {
  readonly #params: Parameters;
  readonly #sites: Sites;
  readonly #board: WishBoard;

  constructor(params: Parameters, sites: Sites) {
    this.#params = params;
    this.#sites = sites;
    this.#board = new WishBoard(params.segments);
  }

  run(call: BlockingCall): void {
    const { trace, file, leastSize, sendBuffer } = this.#params;
    const isSpread = call.layout.hosts.length > 1;
    const hasOrders = isSpread || trace === 'on' || file !== '';
    const isLong = call.mayGuard && Math.max(call.inputBytes, call.outputBytes) >= leastSize;
    const site = hasOrders && isLong ? this.#sites.find(call) : undefined;
    if (site) site.order = call.order ?? site.order;
    const wishes = hasOrders ? this.#board.swap(call, site) : [];

    const traces =
      site &&
      ++site.calls === TRACED_CALL &&
      !site.order &&
      trace !== 'off' &&
      call.outputBytes > 0;
    const copies = sendBuffer === 'copy' || (sendBuffer === 'auto' && isSpread);
    const returnsEarly = isLong && !traces;
    const sending = call.ownsInput ? 'own' : returnsEarly && copies ? 'copy' : 'guard';
    const guards = returnsEarly ? { input: sending === 'guard' } : undefined;
    call.run({ ...this.#arrange(call, sending, wishes, call.order ?? site?.order), guards });
    if (traces) call.trace(this.#partBytes(call), (places) => this.#sites.record(site, places));
  }

  #partBytes({ collective, size, outputBytes, outputBlocks }: BlockingCall): readonly number[] {
    const count = collective === 'bcast' ? this.#params.segments : size;
    return outputBlocks ?? Array<number>(count).fill(Math.floor(outputBytes / count));
  }

  #arrange(
    call: BlockingCall,
    sending: Sending,
    wishes: Wishes,
    order: readonly number[] | undefined,
  ): Arrangement {
    const { collective, rank, size, layout } = call;
    const { segments } = this.#params;
    // Until a rank's wish is known, it is taken to be like this one's.
    const own = order && placesOf(order, Math.max(size, segments));
    const assumed = Array.from({ length: size }, (_, peer) => wishes[peer] ?? own);
    const priorities =
      collective === 'bcast'
        ? segmentOrder(assumed, segments)
        : { urgencies: urgencies(assumed, rank), predecessors: predecessors(wishes, layout, rank) };
    return {
      key: JSON.stringify([sending, priorities]),
      build(plan, ...buffers) {
        const outbox = new Outbox(plan, sending);
        if (Array.isArray(priorities)) buildBcast(plan, outbox, call, buffers, priorities);
        else buildBlocks(plan, outbox, call, buffers, priorities);
        outbox.close();
      },
    };
  }
}
