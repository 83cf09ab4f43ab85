import type { Arrangement, BlockingCall, EarlyReturn } from '@tsmpi/component';
import { buildBcast } from './bcast.ts';
import { buildBlocks } from './blocks.ts';
import { Payoff } from './payoff.ts';
import type { Parameters } from './parameters.ts';
import { ChunkSender } from './chunks.ts';
import type { SendBufferMode } from './chunks.ts';
import { positionsOf, predecessors, segmentOrder, sendPriorities } from './priorities.ts';
import type { AccessOrders } from './priorities.ts';
import type { CallSites } from './call-sites.ts';
import { AccessOrderExchange } from './access-order-exchange.ts';

/**
 * Which call of a call site records its access order. Recording makes the call block, and a site
 * that runs only once never uses the order, so the first call returns early instead.
 */
const RECORDED_CALL = 2;

/** The ranks decide whether to pause after each so many calls. */
const CALLS_PER_REVIEW = 8;

/** Protecting and unprotecting this many bytes takes about as long as the default `patience`. */
const DOUBLING_BYTES = 64 * 2 ** 20;

/** Whether any rank votes yes. A rank that does goes ahead without waiting for the result. */
function anyRank(call: BlockingCall, yes: boolean): boolean {
  return call.vote(yes, yes ? 0 : Infinity) ?? yes;
}

/**
 * Decides, for each call on one communicator, whether it returns early and in which order it sends.
 */
export class OverlapPolicy {
  readonly #params: Parameters;
  readonly #sites: CallSites;
  readonly #orderExchange: AccessOrderExchange;
  readonly #payoff = new Payoff();

  constructor(params: Parameters, sites: CallSites) {
    this.#params = params;
    this.#sites = sites;
    this.#orderExchange = new AccessOrderExchange(params.segments);
  }

  /** Runs the call, or returns false on all ranks to leave it to the ordinary algorithms. */
  run(call: BlockingCall): boolean {
    const { record, file, minSize, sendBuffer } = this.#params;
    if (this.#agreeToPause(call)) return false;
    const hasOrders = call.layout.hosts.length > 1 || record === 'on' || file !== '';
    const isLong = call.mayGuard && Math.max(call.inputBytes, call.outputBytes) >= minSize;
    const site = hasOrders && isLong ? this.#sites.find(call) : undefined;
    if (site) site.order = call.order ?? site.order;
    const records =
      site !== undefined &&
      ++site.calls === RECORDED_CALL &&
      !site.order &&
      record !== 'off' &&
      call.outputBytes > 0;
    if (!this.#agreeToOverlap(call, isLong, records)) return false;

    const accessOrders = hasOrders ? this.#orderExchange.exchange(call, site) : [];
    const copies =
      sendBuffer === 'copy' || (sendBuffer === 'auto' && !call.layout.link.sharesMemory);
    const returnsEarly = isLong && !records;
    const sendMode = call.ownsInput ? 'own' : returnsEarly && copies ? 'copy' : 'guard';
    const onEnd = (result: EarlyReturn): void => this.#payoff.addEarlyReturn(result);
    const guards = returnsEarly ? { input: sendMode === 'guard', onEnd } : undefined;
    call.run({ ...this.#arrange(call, sendMode, accessOrders, call.order ?? site?.order), guards });
    if (records)
      call.trace(this.#partBytes(call), (positions) => this.#sites.record(site, positions));
    return true;
  }

  /**
   * Pauses, and returns true on all ranks, if overlap has been a loss to each of them and none is
   * late. A patience of 0 asks for early returns whatever they cost.
   */
  #agreeToPause(call: BlockingCall): boolean {
    this.#payoff.addCall();
    if ((call.turn + 1) % CALLS_PER_REVIEW > 0 || this.#params.patience === 0) return false;
    const isWorthIt = this.#payoff.review();
    // The first vote only shows whether all ranks have arrived, so that the second cannot block.
    const isLate = call.vote(true, isWorthIt ? 0 : this.#patienceMs(call)) === undefined;
    if (anyRank(call, isWorthIt || isLate)) return false;
    call.pause();
    return true;
  }

  #patienceMs({ inputBytes, outputBytes }: BlockingCall): number {
    const { patience } = this.#params;
    const usual = patience * (1 + Math.max(inputBytes, outputBytes) / DOUBLING_BYTES);
    return patience === 0 ? 0 : Math.max(usual, this.#payoff.minPatienceMs);
  }

  /**
   * Whether the call takes the overlapping path. All ranks get the same answer.
   */
  #agreeToOverlap(call: BlockingCall, isLong: boolean, records: boolean): boolean {
    const { collective, even, layout } = call;
    // In an all-to-all with counts, a rank does not know the other ranks' lengths, so they vote.
    if (!layout.link.sharesMemory)
      return even || collective !== 'alltoall' || anyRank(call, isLong);
    // Shared memory copies a page faster than it can be protected, so overlap pays only if a rank
    // is late. The first vote detects that by timing out.
    const anyIsLong = call.vote(isLong, isLong ? this.#patienceMs(call) : Infinity);
    return anyIsLong !== false && anyRank(call, anyIsLong === undefined || records);
  }

  #partBytes({ collective, size, outputBytes, outputBlocks }: BlockingCall): readonly number[] {
    const count = collective === 'bcast' ? this.#params.segments : size;
    return outputBlocks ?? Array<number>(count).fill(Math.floor(outputBytes / count));
  }

  #arrange(
    call: BlockingCall,
    sendMode: SendBufferMode,
    accessOrders: AccessOrders,
    order: readonly number[] | undefined,
  ): Arrangement {
    const { collective, rank, size, layout } = call;
    const { segments } = this.#params;
    // Assume that a rank whose access order is unknown uses the same order as this rank.
    const own = order && positionsOf(order, Math.max(size, segments));
    const assumed = Array.from({ length: size }, (_, peer) => accessOrders[peer] ?? own);
    const priorities =
      collective === 'bcast'
        ? segmentOrder(assumed, segments)
        : {
            sendPriorities: sendPriorities(assumed, rank),
            predecessors: predecessors(accessOrders, layout, rank),
          };
    return {
      key: JSON.stringify([sendMode, priorities]),
      build(plan, ...buffers) {
        const sender = new ChunkSender(plan, sendMode);
        if (Array.isArray(priorities)) buildBcast(plan, sender, call, buffers, priorities);
        else buildBlocks(plan, sender, call, buffers, priorities);
        sender.close();
      },
    };
  }
}
