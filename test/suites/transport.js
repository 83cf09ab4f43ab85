import { defaultComponents } from 'tsmpi';
import { checkTransport, transportCases } from '@tsmpi/testing';
import { Skipped } from '../harness/skip.js';

/** The transport that the job itself uses between ranks 0 and 1. */
export function inUse(mpi) {
  const name = mpi.world.objects.bcast(mpi.stats().routes[1], 0);
  return defaultComponents.find(
    (component) => component.framework === 'btl' && component.name === name,
  );
}

/** Each case opens the transport anew, with these parameters and not with the job's. */
export const params = JSON.parse(process.env.TEST_TRANSPORT_PARAMS ?? '{}');

export const cases = Object.fromEntries(
  transportCases.map((name) => [
    name,
    (_comm, mpi) => {
      const { skipped } = checkTransport(mpi, inUse(mpi), { cases: [name], params });
      if (skipped.length > 0) throw new Skipped(skipped[0].reason);
    },
  ]),
);
