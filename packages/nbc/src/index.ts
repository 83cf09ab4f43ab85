import type { Algorithm } from '@tsmpi/component';
import { ring as allgatherRing } from './allgather/ring.ts';
import { recursiveDoubling as allreduceRecursiveDoubling } from './allreduce/recursive-doubling.ts';
import { ring as allreduceRing } from './allreduce/ring.ts';
import { linear as alltoallLinear } from './alltoall/linear.ts';
import { dissemination as barrierDissemination } from './barrier/dissemination.ts';
import { binomial as bcastBinomial } from './bcast/binomial.ts';
import { linear as gatherLinear } from './gather/linear.ts';
import { linear as reduceScatterLinear } from './reduce-scatter/linear.ts';
import { binomial as reduceBinomial } from './reduce/binomial.ts';
import { exclusive, inclusive } from './scan/recursive-doubling.ts';
import { linear as scatterLinear } from './scatter/linear.ts';

/** Every algorithm of this package: at least one for each collective. */
export const algorithms: readonly Algorithm[] = [
  barrierDissemination,
  bcastBinomial,
  reduceBinomial,
  allreduceRecursiveDoubling,
  allreduceRing,
  inclusive,
  exclusive,
  reduceScatterLinear,
  gatherLinear,
  allgatherRing,
  scatterLinear,
  alltoallLinear,
];
