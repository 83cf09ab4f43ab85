import { resolve } from 'node:path';
import { defineTransparent } from '@tsmpi/component';
import { Attendant } from './attendant.ts';
import { parameters } from './parameters.ts';
import { Sites } from './sites.ts';

/**
 * A large blocking collective returns at once, with its buffers guarded. The program waits only where it
 * touches a part that is still under way, and the parts go in the order in which it uses them.
 * (After T-NBC, by Li et al.)
 */
export const transparent = defineTransparent({
  name: 'guards',
  summary: 'Blocking all-to-all, allgather and broadcast return early, behind page guards.',
  parameters,
  open(params) {
    const sites = new Sites(params.file === '' ? undefined : resolve(params.file));
    return {
      takes: (collective, { size, blockBytes, even }) =>
        size > 1 &&
        ((collective === 'alltoall' && !even) ||
          blockBytes * (collective === 'bcast' ? 1 : size) >= params.minSize),
      attend() {
        const attendant = new Attendant(params, sites);
        return (call) => attendant.run(call);
      },
    };
  },
});
