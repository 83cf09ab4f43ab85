import { defineOsc } from '@tsmpi/component';

/** It reaches every rank and every array, but each access needs some of the target's processor time. */
export const pt2pt = defineOsc({
  name: 'pt2pt',
  summary: "Accesses go as messages, which the target's engine serves.",
  priority: 10,
  reach: (target) => ({
    start: (access) => target.send(access),
    startWithLayout: (access) => target.send(access),
  }),
});
