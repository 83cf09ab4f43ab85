import type { Algorithm } from '@tsmpi/component';
import { bruck as allgatherBruck } from './allgather/bruck.ts';
import { direct as allgatherDirect } from './allgather/direct.ts';
import { multicast as allgatherMulticast } from './allgather/multicast.ts';
import { recursiveDoubling as allgatherRecursiveDoubling } from './allgather/recursive-doubling.ts';
import { ring as allgatherRing } from './allgather/ring.ts';
import { twoLevel as allgatherTwoLevel } from './allgather/two-level.ts';
import { bfloat16 as allreduceBfloat16 } from './allreduce/bfloat16.ts';
import { direct as allreduceDirect } from './allreduce/direct.ts';
import { linear as allreduceLinear } from './allreduce/linear.ts';
import { multicast as allreduceMulticast } from './allreduce/multicast.ts';
import { rabenseifner as allreduceRabenseifner } from './allreduce/rabenseifner.ts';
import { recursiveDoubling as allreduceRecursiveDoubling } from './allreduce/recursive-doubling.ts';
import { ring as allreduceRing } from './allreduce/ring.ts';
import { twoLevel as allreduceTwoLevel } from './allreduce/two-level.ts';
import { bruck as alltoallBruck } from './alltoall/bruck.ts';
import { direct as alltoallDirect } from './alltoall/direct.ts';
import { linear as alltoallLinear } from './alltoall/linear.ts';
import { ring as alltoallRing } from './alltoall/ring.ts';
import { twoLevel as alltoallTwoLevel } from './alltoall/two-level.ts';
import { dissemination as barrierDissemination } from './barrier/dissemination.ts';
import { linear as barrierLinear } from './barrier/linear.ts';
import { multicast as barrierMulticast } from './barrier/multicast.ts';
import { twoLevel as barrierTwoLevel } from './barrier/two-level.ts';
import { binomial as bcastBinomial } from './bcast/binomial.ts';
import { chain as bcastChain } from './bcast/chain.ts';
import { direct as bcastDirect } from './bcast/direct.ts';
import { multicast as bcastMulticast } from './bcast/multicast.ts';
import { scatterAllgather as bcastScatterAllgather } from './bcast/scatter-allgather.ts';
import { twoLevel as bcastTwoLevel } from './bcast/two-level.ts';
import { binomial as gatherBinomial } from './gather/binomial.ts';
import { linear as gatherLinear } from './gather/linear.ts';
import { twoLevel as gatherTwoLevel } from './gather/two-level.ts';
import { direct as reduceScatterDirect } from './reduce-scatter/direct.ts';
import { linear as reduceScatterLinear } from './reduce-scatter/linear.ts';
import { recursiveHalving as reduceScatterRecursiveHalving } from './reduce-scatter/recursive-halving.ts';
import { ring as reduceScatterRing } from './reduce-scatter/ring.ts';
import { twoLevel as reduceScatterTwoLevel } from './reduce-scatter/two-level.ts';
import { directFor } from './neighbor/direct.ts';
import { linearFor } from './neighbor/linear.ts';
import { binomial as reduceBinomial } from './reduce/binomial.ts';
import { direct as reduceDirect } from './reduce/direct.ts';
import { rabenseifner as reduceRabenseifner } from './reduce/rabenseifner.ts';
import { twoLevel as reduceTwoLevel } from './reduce/two-level.ts';
import { binomial as scatterBinomial } from './scatter/binomial.ts';
import { linear as scatterLinear } from './scatter/linear.ts';
import { twoLevel as scatterTwoLevel } from './scatter/two-level.ts';
import { chainFor } from './scan/chain.ts';
import { recursiveDoublingFor } from './scan/recursive-doubling.ts';

export const schedules: readonly Algorithm[] = [
  barrierDissemination,
  barrierLinear,
  barrierMulticast,
  barrierTwoLevel,
  bcastBinomial,
  bcastChain,
  bcastDirect,
  bcastMulticast,
  bcastScatterAllgather,
  bcastTwoLevel,
  reduceBinomial,
  reduceDirect,
  reduceRabenseifner,
  reduceTwoLevel,
  allreduceBfloat16,
  allreduceDirect,
  allreduceLinear,
  allreduceMulticast,
  allreduceRabenseifner,
  allreduceRecursiveDoubling,
  allreduceRing,
  allreduceTwoLevel,
  reduceScatterDirect,
  reduceScatterLinear,
  reduceScatterRecursiveHalving,
  reduceScatterRing,
  reduceScatterTwoLevel,
  gatherBinomial,
  gatherLinear,
  gatherTwoLevel,
  allgatherBruck,
  allgatherDirect,
  allgatherMulticast,
  allgatherRecursiveDoubling,
  allgatherRing,
  allgatherTwoLevel,
  scatterBinomial,
  scatterLinear,
  scatterTwoLevel,
  alltoallBruck,
  alltoallDirect,
  alltoallLinear,
  alltoallRing,
  alltoallTwoLevel,
  ...(['scan', 'exscan'] as const).flatMap((scan) => [chainFor(scan), recursiveDoublingFor(scan)]),
  ...(['neighborAllgather', 'neighborAlltoall'] as const).flatMap((one) => [
    linearFor(one),
    directFor(one),
  ]),
];
