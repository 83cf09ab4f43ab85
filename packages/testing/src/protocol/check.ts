import assert from 'node:assert/strict';
import { messageOf } from '@tsmpi/component';
import type { Mpi } from '@tsmpi/core';
import { PROTOCOL_CASES } from './cases.ts';
import type { Pair } from './cases.ts';

/** The names of the cases that `checkProtocol` runs. */
export const protocolCases: readonly string[] = Object.keys(PROTOCOL_CASES);

/**
 * Runs the conformance cases for the named protocol between ranks 0 and 1, over the transport that
 * connects them. Throws at the first case that fails. Every rank of the job must call it.
 */
export function checkProtocol(
  mpi: Mpi,
  name: string,
  cases: readonly string[] = protocolCases,
): void {
  if (mpi.world.size < 2) throw new RangeError('checkProtocol needs at least two ranks.');
  const [comm, control] = [mpi.world.dup(), mpi.world.dup()];
  comm.setProtocols(name);
  const inOrder: Pair['inOrder'] = (first, send, receive) => {
    const leader = first === 'sender' ? 0 : 1;
    if (comm.rank === 1 - leader) control.recv(new Uint8Array(0), leader);
    [send, receive].at(comm.rank)?.();
    if (comm.rank === leader) control.send(new Uint8Array(0), 1 - leader);
  };

  const allocated: Uint8Array[] = [];
  const alloc = (bytes: number): Uint8Array =>
    allocated[allocated.push(mpi.alloc(Uint8Array, bytes)) - 1];

  for (const title of cases) {
    if (!protocolCases.includes(title)) throw new RangeError(`there is no case "${title}".`);
    try {
      const before = mpi.stats().protocols[name];
      PROTOCOL_CASES[title]({ comm, control, inOrder, alloc });
      assert.ok(comm.rank > 0 || mpi.stats().protocols[name] > before, 'it carried no message');
      control.barrier();
    } catch (error) {
      throw new Error(`${name} fails "${title}": ${messageOf(error)}`, { cause: error });
    }
  }
  for (const array of allocated) mpi.free(array);
  comm.free();
  control.free();
}
