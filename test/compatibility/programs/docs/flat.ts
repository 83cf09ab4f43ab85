import { defineAlgorithm } from '@tsmpi/component';

export const flat = defineAlgorithm('bcast', {
  name: 'flat',
  cost: ({ size, blockBytes }, link) => link.latency + ((size - 1) * blockBytes) / link.bandwidth,
  build(plan, { rank, size, root, output }) {
    if (rank !== root) return void plan.recv(output, root);
    for (let peer = 0; peer < size; peer++) if (peer !== root) plan.send(output, peer);
  },
});
