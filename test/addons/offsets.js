// The component for offsets.c, around TCP. It expects the built addon beside it.
import { tcp } from '@tsmpi/btl-tcp';
import { loadAddon } from '@tsmpi/component';

export default {
  ...tcp,
  name: 'offsets',
  open(params, job) {
    const inner = tcp.open(params, job);
    if ('unavailable' in inner) return inner;
    const handle = loadAddon('./transport.node', import.meta.url).wrap(inner.handles[0]);
    return {
      ...inner,
      handles: [handle],
      reach(peer) {
        const path = inner.reach(peer);
        return { ...path, rails: path.rails.map((rail) => ({ ...rail, handle })) };
      },
    };
  },
};
