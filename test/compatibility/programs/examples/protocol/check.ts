// tsmpi run -n 2 --component examples/protocol examples/protocol/check.ts
import { init } from '@tsmpi/defaults';
import { checkProtocol, checkProtocolPlans } from '@tsmpi/testing';
import { pull } from './index.ts';

const mpi = init();
if (mpi.world.rank === 0) checkProtocolPlans(pull);
checkProtocol(mpi, 'pull');
if (mpi.world.rank === 0) console.log('pull conforms');
