import { shm } from '@tsmpi/btl-shm';
import { init } from '@tsmpi/core';
import { algorithms } from '@tsmpi/nbc';
import { timer } from '@tsmpi/progress';
import { put } from '@tsmpi/rendezvous';

const { world } = init({
  components: [shm, put, timer, ...algorithms],
  params: { pml_eager_limit: '16KiB' },
});
world.barrier();
