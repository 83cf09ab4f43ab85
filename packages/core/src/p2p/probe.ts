import { StatusCode } from '@tsmpi/pml';
import type { Address } from '@tsmpi/pml';
import type { Channel } from '../comm/comm-state.ts';
import { PROC_NULL } from '../base/constants.ts';
import { FROM_NOWHERE } from './status.ts';
import type { ProbeStatus } from './status.ts';

/** Looks for a message, and leaves it there. */
export function probe(
  channel: Channel,
  call: string,
  address: Address,
  blocks: boolean,
): ProbeStatus | undefined {
  if (address.peer === PROC_NULL) return { ...FROM_NOWHERE, bytes: 0 };
  const report = channel.engine.probe(address, blocks);
  if (report.status === StatusCode.Pending) return undefined;
  if (report.status !== StatusCode.Done) channel.runtime.failWith(call, report);
  return { source: channel.group.rankOf(report.peer), tag: report.tag, bytes: report.bytes };
}
