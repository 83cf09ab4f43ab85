import { describeSuites, on } from './harness/suites.ts';

for (const flags of ['', '--check', '--mca pml_direct_arrays false --mca progress thread'])
  await describeSuites(`with the flags "${flags}"`, ['buffers'], on(2, flags));
