import { Outcome } from '@tsmpi/pml';
import type { Channel } from '../channel.ts';
import { PROC_NULL } from '../constants.ts';
import { RECEIVE_OPTIONS } from './options.ts';
import type { ReceiveOptions } from './options.ts';
import { FROM_NOWHERE } from './status.ts';
import type { ProbeStatus } from './status.ts';

/** Looks for a message in one of a channel's contexts, and leaves it there. */
export function probe(
  channel: Channel,
  call: string,
  context: number,
  source: number,
  options: ReceiveOptions | undefined,
  blocks: boolean,
): ProbeStatus | undefined {
  channel.enter(call, options, RECEIVE_OPTIONS);
  const peer = channel.source(call, source);
  const tag = channel.receiveTag(call, options?.tag);
  if (peer === PROC_NULL) return { ...FROM_NOWHERE, bytes: 0 };

  const { engine } = channel;
  const outcome = engine.probe(peer, tag, context, blocks);
  if (outcome === Outcome.Pending) return undefined;
  if (outcome !== Outcome.Done) channel.runtime.failWith(outcome, call, peer, 0);
  return { source: channel.group.rankOf(engine.peer), tag: engine.tag, bytes: engine.bytes };
}
