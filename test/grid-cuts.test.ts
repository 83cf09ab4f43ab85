import { describeSuites, on } from './harness/suites.ts';

for (const ranks of [1, 3]) await describeSuites(`${ranks} ranks`, ['grid-cuts'], on(ranks));
await describeSuites(
  '6 ranks on TCP',
  ['grid-cuts'],
  on(6, '--mca btl tcp --mca btl_tcp_if_include lo'),
);
