import { MpiError, messageOf } from '@tsmpi/component';
import type { Job, Mechanism, ProgressModule, Seat } from '@tsmpi/component';
import { compileCachePolicy, compileMechanisms } from '@tsmpi/component/internal';
import type { CompiledMechanism } from '@tsmpi/component/internal';
import { createEngine } from './connection.ts';
import type { EngineConnection } from './connection.ts';
import type { Engine } from './engine.ts';
import { loadEngineAddon } from './native.ts';
import { Router } from './router.ts';
import type { RouterOptions } from './router.ts';
import { readStats } from './stats.ts';
import type { Stats } from './stats.ts';

export interface PmlOptions extends RouterOptions {
  readonly seat: Seat;
  readonly progress?: { readonly name: string; readonly module: ProgressModule };
  /** The result of `mechanismsOf`, if the caller has needed it earlier. */
  readonly mechanisms?: readonly CompiledMechanism[];
}

/** The native mechanisms that a progress component chooses for this rank. */
export function mechanismsOf(
  progress: PmlOptions['progress'],
  job: Job,
  seat: Seat,
): CompiledMechanism[] {
  const signalCost = (): number => loadEngineAddon().measureSignalCost();
  const id = `progress/${progress?.name}`;
  const warn = (problem: string): void =>
    void (job.rank === 0 && console.error(`tsmpi: in ${id}, ${problem}, so that is ignored.`));
  return install(id, () =>
    compileMechanisms(progress?.module.mechanism({ job, seat, signalCost }), warn),
  );
}

/** Of several mechanisms, a progress thread matters most to the plans of collectives. */
export function mainKindOf(
  mechanisms: readonly CompiledMechanism[],
): Mechanism['kind'] | undefined {
  return (mechanisms.find(({ kind }) => kind === 'helper') ?? mechanisms.at(0))?.kind;
}

/** The messaging layer of one rank: an engine, set up with its transports and protocols. */
export class Pml<Wrapper extends Engine = Engine> {
  readonly engine: Wrapper;
  readonly #router: Router;
  readonly #yieldTime: number;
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
    this.#yieldTime = params.yieldTime;
    const connection = createEngine(rank, size, this.#router);
    this.engine = wrap(connection);
    this.protocolNames = protocols.map(({ name }) => name);

    const { native } = this.engine;
    const home = crowded || seat.processors.length > 0 ? -1 : job.processors.home;
    native.setWaitPolicy(crowded ? 0 : params.spinTime, params.yieldTime, home);
    native.setInlining((this.engine.inlinesCollectives = params.inlineCollectives));
    if (params.directArrays) this.engine.readArraysDirectly();
    for (const { name, module } of transports) {
      install(`btl/${name}`, () => module.handles.forEach((handle) => native.addTransport(handle)));
    }
    if (keptBytes > 0) this.#keepRegistrations(options);
    for (const { name, module } of protocols) {
      const id = `rendezvous/${name}`;
      install(id, () => native.addProtocol(module.sender, module.receiver, id));
    }
    this.progressName = progress?.name ?? 'none';
    const { mechanisms = mechanismsOf(progress, job, seat) } = options;
    if (mechanisms.length > 0)
      install(`progress/${this.progressName}`, () => native.setDriver(mechanisms));
    this.mechanism = mainKindOf(mechanisms);
  }

  #keepRegistrations({ preferences, transports, params }: PmlOptions): void {
    const { keptBytes, cachePolicy } = preferences;
    const costs = transports.flatMap(({ module }) =>
      module.handles.map((handle) => ({ ...module.link.registration, handle })),
    );
    const decisions = install(`rcache/${cachePolicy?.name}`, () =>
      compileCachePolicy(cachePolicy?.module ?? {}),
    );
    this.engine.keepRegistrations(keptBytes, params.eagerLimit);
    this.engine.native.setCachePolicy({ ...decisions, keptBytes, costs });
  }

  /** For a rank whose host has become crowded. */
  stopSpinning(): void {
    this.engine.native.setWaitPolicy(0, this.#yieldTime, -1);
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
