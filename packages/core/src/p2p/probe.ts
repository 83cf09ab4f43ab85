import { StatusCode } from '@tsmpi/pml';
import type { Address } from '@tsmpi/pml';
import type { CommState } from '../comm/comm-state.ts';
import { PROC_NULL } from '../base/constants.ts';
import { FROM_NOWHERE } from './status.ts';
import type { ProbeStatus } from './status.ts';

/** Looks for a message, and leaves it there. */
export function probe(
  comm: CommState,
  call: string,
  address: Address,
  blocks: boolean,
): ProbeStatus | undefined {
  if (address.peer === PROC_NULL) return { ...FROM_NOWHERE, bytes: 0 };
  const report = comm.engine.probe(address, blocks);
  if (report.status === StatusCode.Pending) return undefined;
  if (report.status !== StatusCode.Done) comm.engine.failWith(call, report);
  return { source: comm.group.rankOf(report.peer), tag: report.tag, bytes: report.bytes };
}
