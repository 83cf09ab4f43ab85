import { messageOf } from '@tsmpi/component';
import type { Transport } from '@tsmpi/component';
import type { Mpi } from '@tsmpi/core';
import type { Params } from '../open.ts';
import { Station } from './station.ts';
import { TRANSPORT_CASES } from './cases.ts';

export interface TransportCheckOptions {
  readonly params?: Params;
  /** The cases to run. The default is all. */
  readonly cases?: readonly string[];
}

/** The names of the cases that `checkTransport` runs. */
export const transportCases: readonly string[] = Object.keys(TRANSPORT_CASES);

/**
 * Checks a transport against its interface, and throws at the first case that fails. Every rank of
 * a job of at least two calls it. Each case opens the transport anew, beside the job's own stack.
 */
export function checkTransport(
  mpi: Mpi,
  transport: Transport,
  options: TransportCheckOptions = {},
): void {
  const { params = {}, cases = transportCases } = options;
  if (mpi.world.size < 2) throw new RangeError('checkTransport needs at least two ranks.');
  const comm = mpi.world.dup();
  for (const name of cases) {
    if (!transportCases.includes(name)) throw new RangeError(`there is no case "${name}".`);
    try {
      const station = new Station({ comm, job: mpi.job, transport, params });
      TRANSPORT_CASES[name](station);
      station.meet();
      station.shutDown();
    } catch (error) {
      throw new Error(`${transport.name} fails "${name}": ${messageOf(error)}`, { cause: error });
    }
  }
  comm.free();
}
