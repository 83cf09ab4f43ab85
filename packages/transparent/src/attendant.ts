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

/** Guarding so many bytes and opening them again takes about as long as the default patience. */
const DOUBLING_BYTES = 64 * 2 ** 20;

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

  run(call: BlockingCall): boolean {
    const { record, file, minSize, sendBuffer } = this.#params;
    const hasOrders = call.layout.hosts.length > 1 || record === 'on' || file !== '';
    const isLong = call.mayGuard && Math.max(call.inputBytes, call.outputBytes) >= minSize;
    const site = hasOrders && isLong ? this.#sites.find(call) : undefined;
    if (site) site.order = call.order ?? site.order;
    const traces =
      site !== undefined &&
      ++site.calls === TRACED_CALL &&
      !site.order &&
      record !== 'off' &&
      call.outputBytes > 0;
    if (!this.#isWorthIt(call, isLong, traces)) return false;

    const wishes = hasOrders ? this.#board.swap(call, site) : [];
    const copies =
      sendBuffer === 'copy' || (sendBuffer === 'auto' && !call.layout.link.sharesMemory);
    const returnsEarly = isLong && !traces;
    const sending = call.ownsInput ? 'own' : returnsEarly && copies ? 'copy' : 'guard';
    const guards = returnsEarly ? { input: sending === 'guard' } : undefined;
    call.run({ ...this.#arrange(call, sending, wishes, call.order ?? site?.order), guards });
    if (traces) call.trace(this.#partBytes(call), (places) => this.#sites.record(site, places));
    return true;
  }

  /** All ranks get the same answer. None that wants to return early waits for the others to get it. */
  #isWorthIt(call: BlockingCall, isLong: boolean, traces: boolean): boolean {
    const { collective, even, layout, inputBytes, outputBytes } = call;
    const anySays = (yes: boolean): boolean => call.vote(yes, yes ? 0 : Infinity) ?? yes;
    // No rank knows how long an all-to-all with counts is on the others.
    if (!layout.link.sharesMemory) return even || collective !== 'alltoall' || anySays(isLong);
    // Shared memory moves a page in less time than guarding it takes, so only a late rank is worth that.
    const patienceMs =
      this.#params.patience * (1 + Math.max(inputBytes, outputBytes) / DOUBLING_BYTES);
    const anyIsLong = call.vote(isLong, isLong ? patienceMs : Infinity);
    return anyIsLong !== false && anySays(anyIsLong === undefined || traces);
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
