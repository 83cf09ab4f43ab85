import { defineTransparent, wrap } from 'tsmpi/component';
import type { BlockingCall, CollectivePlan, Slice } from 'tsmpi/component';

const PAGE_BYTES = 4096;
const MIN_BYTES = 256 * 1024;
const CHUNKS = 8;
const PATIENCE_MS = 5;
const CALLS_PER_PAUSE = 16;

/**
 * An array's first and last page may hold other data too, so they cannot be guarded. They come first,
 * because the call returns only once they have been handed back.
 */
function piecesOf(array: Slice): Slice[] {
  const body = array.slice(PAGE_BYTES, array.length - 2 * PAGE_BYTES);
  return [
    array.slice(0, PAGE_BYTES),
    array.slice(array.length - PAGE_BYTES),
    ...Array.from({ length: CHUNKS }, (_, index) => body.part(index, CHUNKS)),
  ];
}

/** Passes the pieces down a chain, and hands each back to the program once it has been sent on. */
function buildChain(plan: CollectivePlan, { rank, root, size }: BlockingCall, array: Slice): void {
  const next = wrap(rank + 1, size);
  for (const piece of piecesOf(array)) {
    const arrived = rank === root ? undefined : plan.recv(piece, wrap(rank - 1, size));
    const sent = next === root ? undefined : plan.send(piece, next, { after: arrived });
    plan.handBack(piece, { after: [arrived, sent] });
  }
}

/** Guarding pages costs more than copying them, so it pays only if some rank would have to wait. */
function isAnyRankLate(call: BlockingCall): boolean {
  const hasWaited = call.vote(true, PATIENCE_MS) === undefined;
  // A rank that has waited knows the answer, and goes ahead without the others' votes.
  return call.vote(hasWaited, hasWaited ? 0 : Infinity) ?? true;
}

export default defineTransparent({
  name: 'early-bcast',
  summary: 'If a rank is late for a long broadcast, the others return before it has ended.',
  open: () => ({
    minBytes: MIN_BYTES,
    takes: (collective, { size, blockBytes }) =>
      collective === 'bcast' && size > 1 && blockBytes >= MIN_BYTES,
    attend: () => (call) => {
      if (!isAnyRankLate(call)) {
        // The votes take time too, so leave the coming calls alone.
        if ((call.turn + 1) % CALLS_PER_PAUSE === 0) call.pause();
        return false;
      }
      call.run({
        key: 'chain',
        build: (plan, input, output) =>
          buildChain(plan, call, call.rank === call.root ? input : output),
        guards: call.mayGuard ? { input: true } : undefined,
      });
      return true;
    },
  }),
});
