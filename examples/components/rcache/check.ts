// The conformance test. Run it with: tsmpi run -n 2 check.ts
import { init } from 'tsmpi';
import { checkCachePolicy, checkProtocol } from 'tsmpi/testing';
import component from './src/index.ts';

const mpi = init({ components: [component], params: { rcache: component.name } });
checkCachePolicy(component);
// This protocol registers its buffers, and so goes through the cache.
checkProtocol(mpi, 'get');
if (mpi.world.rank === 0) console.log(`${component.name} conforms`);
