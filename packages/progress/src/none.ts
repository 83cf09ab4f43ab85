import { defineProgress } from '@tsmpi/component';

export const none = defineProgress({
  name: 'none',
  summary: 'Transfers advance only inside calls.',
  mechanism: () => undefined,
});
