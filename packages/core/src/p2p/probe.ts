import { StatusCode } from '@tsmpi/pml/internal';
import type { MessageEnvelope } from '@tsmpi/pml/internal';
import type { CommState } from '../comm/comm-state.ts';
import { PROC_NULL } from '../base/constants.ts';
import { FROM_NOWHERE } from './status.ts';
import type { ProbeStatus } from './status.ts';

/** Looks for a matching message without receiving it. See `Engine.probe` for `claim`. */
export function probe(
  comm: CommState,
  call: string,
  envelope: MessageEnvelope,
  blocks: boolean,
  claim?: { readonly context: number; tag: number },
): ProbeStatus | undefined {
  if (envelope.peer === PROC_NULL) return { ...FROM_NOWHERE, bytes: 0 };
  const completion = comm.engine.probe(envelope, blocks, claim);
  if (completion.status === StatusCode.Pending) return undefined;
  if (completion.status !== StatusCode.Done) comm.engine.failWith(call, completion, comm.group);
  return {
    source: comm.group.rankOf(completion.peer),
    tag: completion.tag,
    bytes: completion.bytes,
  };
}
