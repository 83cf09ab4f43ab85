import { resolve } from 'node:path';
import { defineTransparent } from '@tsmpi/component';
import { OverlapPolicy } from './overlap-policy.ts';
import { parameters } from './parameters.ts';
import { CallSites } from './call-sites.ts';

/**
 * Transparent overlap, after T-NBC by Li et al. A large blocking collective returns at once, with
 * its buffers' pages protected. The program blocks only when it touches a part that is still in
 * flight, and the parts are sent in the order in which the program uses them.
 */
export const transparent = defineTransparent({
  name: 'guards',
  summary: 'Blocking all-to-all, allgather and broadcast return early, behind page guards.',
  parameters,
  open(params) {
    const sites = new CallSites(params.file === '' ? undefined : resolve(params.file));
    return {
      minBytes: params.minSize,
      takes: (collective, { size, blockBytes, even }) =>
        size > 1 &&
        ((collective === 'alltoall' && !even) ||
          blockBytes * (collective === 'bcast' ? 1 : size) >= params.minSize),
      attend() {
        const policy = new OverlapPolicy(params, sites);
        return (call) => policy.run(call);
      },
    };
  },
});
