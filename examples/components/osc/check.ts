// The conformance test. Run it with: tsmpi run -n 2 check.ts
import { init } from 'tsmpi';
import { checkOsc } from 'tsmpi/testing';
import component from './src/index.ts';

const mpi = init({ components: [component], params: { osc: component.name } });
checkOsc(mpi, component.name);
if (mpi.world.rank === 0) console.log(`${component.name} conforms`);
