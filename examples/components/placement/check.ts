// The conformance test. Run it with: tsmpi run -n 2 check.ts
import { init } from 'tsmpi';
import { checkPlacement } from 'tsmpi/testing';
import component from './src/index.ts';

const mpi = init({ components: [component], params: { placement: component.name } });
checkPlacement(component, mpi.job);
if (mpi.world.rank === 0) console.log(`${component.name} conforms`);
