import { MpiError, messageOf } from '@tsmpi/component';
import { COUNTER_COUNT, Counter } from './abi.ts';
import { Engine } from './engine.ts';
import { Router } from './router.ts';
import type { RouterOptions } from './router.ts';

/** What a rank has done so far. The messages of collectives and of objects count too. */
export interface Stats {
  readonly messagesSent: number;
  readonly bytesSent: number;
  readonly messagesReceived: number;
  readonly bytesReceived: number;
  /** Messages that arrived before their receive was posted. */
  readonly unexpectedMessages: number;
  /** Announcements, notices and acknowledgements sent. */
  readonly controlMessages: number;
  readonly registrations: number;
  /** Registrations that were found in the cache, and that were put out of it to make room. */
  readonly registrationHits: number;
  readonly evictions: number;
  /** The memory that is registered now, and the most that has been at once. */
  readonly pinnedBytes: number;
  readonly mostPinnedBytes: number;
  /** How often a send changed its protocol because memory could not be registered. */
  readonly fallbacks: number;
  /** How often the rank ran out of work and slept. */
  readonly sleeps: number;
  /** The memory that `mpi.alloc` holds now. */
  readonly heapBytes: number;
  /** Messages sent by each rendezvous protocol, and `eager`. */
  readonly protocols: Readonly<Record<string, number>>;
  /** The transport to each peer that has been used, by world rank. */
  readonly routes: Readonly<Record<number, string>>;
}

/** The messaging layer of one rank: an engine, set up with its transports and protocols. */
export class Pml {
  readonly engine: Engine;
  readonly #router: Router;
  /** In the order of their numbers. */
  readonly protocolNames: readonly string[];

  constructor(options: RouterOptions) {
    const { job, transports, preferences, params } = options;
    const { protocols, keptBytes } = preferences;
    const { rank, size, localRank, crowded } = job;
    this.#router = new Router(options, () => native.loopback());
    this.engine = new Engine(rank, size, this.#router);
    this.protocolNames = protocols.map(({ name }) => name);

    const { native } = this.engine;
    native.setWaitPolicy(crowded ? 0 : params.spinTime, params.yieldTime, crowded ? -1 : localRank);
    if (keptBytes > 0) this.engine.keepRegistrations(keptBytes);
    for (const { name, module } of transports) {
      install(`btl/${name}`, () => module.handles.forEach((handle) => native.addTransport(handle)));
    }
    for (const { name, module } of protocols) {
      const id = `rendezvous/${name}`;
      install(id, () => native.addProtocol(module.sender, module.receiver, id));
    }
  }

  stats(): Stats {
    const values = this.engine.native.statistics();
    const [heapBytes, ...byProtocol] = values.slice(COUNTER_COUNT);
    const eager = byProtocol.reduce((rest, count) => rest - count, values[Counter.MessagesSent]);
    return {
      messagesSent: values[Counter.MessagesSent],
      bytesSent: values[Counter.BytesSent],
      messagesReceived: values[Counter.MessagesReceived],
      bytesReceived: values[Counter.BytesReceived],
      unexpectedMessages: values[Counter.UnexpectedMessages],
      controlMessages: values[Counter.ControlMessages],
      registrations: values[Counter.Registrations],
      registrationHits: values[Counter.RegistrationHits],
      evictions: values[Counter.Evictions],
      pinnedBytes: values[Counter.PinnedBytes],
      mostPinnedBytes: values[Counter.MostPinnedBytes],
      fallbacks: values[Counter.Fallbacks],
      sleeps: values[Counter.Sleeps],
      heapBytes,
      protocols: {
        eager,
        ...Object.fromEntries(this.protocolNames.map((name, index) => [name, byProtocol[index]])),
      },
      routes: Object.fromEntries(
        [...this.#router.chosen].map(([peer, { transport }]) => [peer, transport]),
      ),
    };
  }
}

function install(id: string, action: () => void): void {
  try {
    action();
  } catch (error) {
    throw new MpiError('ERR_MPI_COMPONENT', `the engine refuses ${id}: ${messageOf(error)}.`);
  }
}
