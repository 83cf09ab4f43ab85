/** The communicator of the callers of `spawn` and its new ranks. Both sides make it in the same way. */
import type { Pml } from '@tsmpi/pml/internal';
import { Communicator } from '../../api/communicator.ts';
import { Group } from '../../base/group.ts';
import { CommState } from '../../comm/comm-state.ts';
import type { RankEngine } from '../../engine/rank-engine.ts';
import type { Ulfm } from '../../ft/ulfm.ts';
import { layOut } from '../host-map.ts';
import { typicalLayout } from '../modex.ts';
import type { Directory } from './directory.ts';
import type { Answer, Invitation } from './invitation.ts';

/** The parts of a rank that have to learn of new ranks. */
export interface RankParts {
  readonly pml: Pml<RankEngine>;
  readonly world: Group;
  readonly directory: Directory;
  ulfm: Ulfm | undefined;
}

/** It sends nothing, since the other members may not know this rank yet. */
export function merge(
  { pml, directory, ulfm }: RankParts,
  shared: Communicator['shared'],
  { callers, context }: Pick<Invitation, 'callers' | 'context'>,
  { first, contacts }: Answer,
): Communicator {
  const { engine } = pml;
  const all = [
    ...callers,
    ...contacts.map((contact, rank) => ({ ...contact, member: first + rank })),
  ];
  const group = new Group(
    Int32Array.from(all, ({ member }) => member),
    engine.rank,
  );
  const { jobs, map } = layOut(all.map(({ where }) => where));
  const layout = typicalLayout((rank) => ({ ...all[rank].entry, host: jobs[rank].host }), map);
  shared.planner.spawnLayouts.push({ members: group.members, first, layout });
  for (const contact of all) directory.add(contact.member, contact);
  engine.native.addProcesses(directory.end);
  if (jobs[group.rank].crowded) pml.stopSpinning();
  const state = new CommState(engine, group, context);
  ulfm?.watch(group);
  return new Communicator(state, shared);
}
