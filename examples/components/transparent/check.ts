// The conformance test. Run it with: tsmpi run -n 2 check.ts
import { init } from 'tsmpi';
import { checkTransparent } from 'tsmpi/testing';
import component from './src/index.ts';

const mpi = init({ components: [component], params: { transparent: true } });
checkTransparent(mpi);
if (mpi.world.rank === 0) console.log(`${component.name} conforms`);
