import { defineProgress } from '@tsmpi/component';

/** No asynchronous progress: transfers advance only inside library calls. */
export const none = defineProgress({
  name: 'none',
  summary: 'Transfers advance only inside calls.',
  mechanism: () => undefined,
});
