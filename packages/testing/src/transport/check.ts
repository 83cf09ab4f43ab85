import { messageOf } from '@tsmpi/component';
import type { Transport } from '@tsmpi/component';
import type { Mpi } from '@tsmpi/core';
import type { Params } from '../open.ts';
import { CAPABILITY_CASES } from './capability-cases.ts';
import type { Capability } from './driver.ts';
import { TransportFixture } from './fixture.ts';
import type { Setting } from './fixture.ts';
import { REQUIRED_CASES } from './required-cases.ts';
import type { Case } from './required-cases.ts';

export interface TransportCheckOptions {
  /** The transport's parameters, by its own keys. The rest have their defaults. */
  readonly params?: Params;
  /** The cases to run. The default is all. */
  readonly cases?: readonly string[];
  /** Opens the transport as ranks do that are threads of one process, and so may share it. */
  readonly shared?: boolean;
}

export interface TransportCheckReport {
  /** The names of the cases that have passed. */
  readonly passed: readonly string[];
  /** The cases for capabilities that the transport does not claim. */
  readonly skipped: readonly { readonly name: string; readonly reason: string }[];
}

const CASES = new Map<string, { readonly needs?: Capability; readonly run: Case }>([
  ...Object.entries(REQUIRED_CASES).map(([name, run]) => [name, { run }] as const),
  ...Object.entries(CAPABILITY_CASES),
]);

/** The names of the cases that `checkTransport` runs. */
export const transportCases: readonly string[] = [...CASES.keys()];

function forThreads(setting: Setting): Setting {
  return { ...setting, threads: { process: crypto.randomUUID(), index: 0, count: 2 } };
}

/** A transport claims to route only when it is opened for threads, which it need not support. */
function openForRouting(setting: Setting): TransportFixture {
  try {
    return new TransportFixture(forThreads(setting));
  } catch {
    return new TransportFixture(setting);
  }
}

/**
 * Checks a transport against its interface, and throws at the first case that fails. Every rank of
 * a job of at least two calls it. Each case opens the transport anew, beside the job's own stack.
 */
export function checkTransport(
  mpi: Mpi,
  transport: Transport,
  options: TransportCheckOptions = {},
): TransportCheckReport {
  const { params = {}, cases = transportCases, shared = false } = options;
  if (mpi.world.size < 2) throw new RangeError('checkTransport needs at least two ranks.');
  const setting = { comm: mpi.world.dup(), job: mpi.job, transport, params };
  const passed: string[] = [];
  const skipped: { name: string; reason: string }[] = [];
  for (const name of cases) {
    const found = CASES.get(name);
    if (!found) throw new RangeError(`there is no case "${name}".`);
    const { needs, run } = found;
    try {
      const fixture =
        needs === 'ROUTING'
          ? openForRouting(setting)
          : new TransportFixture(shared ? forThreads(setting) : setting);
      if (needs && !fixture.claims(needs)) {
        skipped.push({ name, reason: `${transport.name} does not claim TSMPI_CAP_${needs}` });
      } else {
        run(fixture);
        passed.push(name);
      }
      fixture.barrier();
      fixture.shutDown();
    } catch (error) {
      throw new Error(`${transport.name} fails "${name}": ${messageOf(error)}`, { cause: error });
    }
  }
  setting.comm.free();
  return { passed, skipped };
}
