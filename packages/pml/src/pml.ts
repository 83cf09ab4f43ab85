import { MpiError, messageOf } from '@tsmpi/component';
import type { Job, Mechanism, ProgressModule, Seat } from '@tsmpi/component';
import { createEngine } from './engine.ts';
import type { Engine, EngineConnection } from './engine.ts';
import { loadEngineAddon } from './native.ts';
import { Router } from './router.ts';
import type { RouterOptions } from './router.ts';
import { readStats } from './stats.ts';
import type { Stats } from './stats.ts';

export interface PmlOptions extends RouterOptions {
  readonly seat: Seat;
  readonly progress?: { readonly name: string; readonly module: ProgressModule };
  /** The result of `mechanismOf`, if the caller has needed it earlier. */
  readonly mechanism?: Mechanism | undefined;
}

/** The native mechanism that a progress component chooses for this rank. */
export function mechanismOf(
  progress: PmlOptions['progress'],
  job: Job,
  seat: Seat,
): Mechanism | undefined {
  const signalCost = (): number => loadEngineAddon().measureSignalCost();
  return install(`progress/${progress?.name}`, () =>
    progress?.module.mechanism({ job, seat, signalCost }),
  );
}

/** The messaging layer of one rank: an engine, set up with its transports and protocols. */
export class Pml<Wrapper extends Engine = Engine> {
  readonly engine: Wrapper;
  readonly #router: Router;
  readonly progressName: string;
  /** The protocols' names, in the order of their numbers. */
  readonly protocolNames: readonly string[];
  /** The native mechanism that makes progress between this rank's calls, if any. */
  mechanism: Mechanism['kind'] | undefined = undefined;

  /** `wrap` makes the `Engine`, which may be of a subclass. */
  constructor(options: PmlOptions, wrap: (connection: EngineConnection) => Wrapper) {
    const { job, transports, preferences, params, seat, progress } = options;
    const { protocols, keptBytes } = preferences;
    const { rank, size, crowded } = job;
    this.#router = new Router(options, () => native.loopback());
    const connection = createEngine(rank, size, this.#router);
    this.engine = wrap(connection);
    this.protocolNames = protocols.map(({ name }) => name);

    const { native } = this.engine;
    const home = crowded || seat.processors.length > 0 ? -1 : job.processors.home;
    native.setWaitPolicy(crowded ? 0 : params.spinTime, params.yieldTime, home);
    native.setInlining((this.engine.inlinesCollectives = params.inlineCollectives));
    if (params.directArrays) this.engine.readArraysDirectly();
    if (keptBytes > 0) this.engine.keepRegistrations(keptBytes, params.eagerLimit);
    for (const { name, module } of transports) {
      install(`btl/${name}`, () => module.handles.forEach((handle) => native.addTransport(handle)));
    }
    for (const { name, module } of protocols) {
      const id = `rendezvous/${name}`;
      install(id, () => native.addProtocol(module.sender, module.receiver, id));
    }
    this.progressName = progress?.name ?? 'none';
    const mechanism = 'mechanism' in options ? options.mechanism : mechanismOf(progress, job, seat);
    if (mechanism) install(`progress/${this.progressName}`, () => native.setDriver(mechanism));
    this.mechanism = mechanism?.kind;
  }

  stats(): Stats {
    // Do not count the registrations of buffers that have been collected.
    this.engine.reclaimer.sweep();
    const routes = [...this.#router.chosen].map(
      ([peer, { transport }]) => [peer, transport] as const,
    );
    return readStats(
      this.engine.native.statistics(),
      this.protocolNames,
      this.progressName,
      Object.fromEntries(routes),
    );
  }
}

function install<Result>(id: string, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw new MpiError('ERR_MPI_COMPONENT', `the engine refuses ${id}: ${messageOf(error)}.`);
  }
}
