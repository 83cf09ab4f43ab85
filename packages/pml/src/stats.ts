import { codes } from '@tsmpi/component';
import { COUNTER_COUNT, Counter } from './abi.ts';

/** What a rank's progress engine has done so far. */
export interface ProgressStats {
  /** The name of the progress engine in use. */
  readonly engine: string;
  /** The progress passes made by a progress thread or a signal handler. */
  readonly turns: number;
  /** How often the progress thread has woken. */
  readonly wakeups: number;
  /** The signals that the rank's thread has handled. */
  readonly signals: number;
  /** How often the timer has been set. */
  readonly timerStarts: number;
  /** Operations that reached the progress thread through the submission queue. */
  readonly queuedOperations: number;
  /** How often this rank has made progress for another rank on its own NUMA node. */
  readonly nearSteals: number;
  /** How often this rank has made progress for a rank on another NUMA node. */
  readonly farSteals: number;
  /**
   * Whether the progress thread has started, and has the real-time scheduling policy that was
   * asked for.
   */
  readonly realTime: boolean;
}

/** What `--mca transparent on` has done on a rank so far. */
export interface TransparentStats {
  /** The calls that returned before their collective had completed. */
  readonly earlyReturns: number;
  /** How often a thread touched a guarded page, and had to wait. */
  readonly faults: number;
  /** The time that threads have waited for guarded pages: after those faults, and in calls. */
  readonly waitingMs: number;
}

/** What a rank has done with windows so far. */
export interface WindowStats {
  /** How many it has open now. */
  readonly open: number;
  /** The accesses that this rank has made. */
  readonly accesses: number;
  /** The bytes of the windows that those accesses have covered. */
  readonly bytes: number;
  /** Those accesses by `osc` component. */
  readonly components: Readonly<Record<string, number>>;
  /** The fragments of accesses that its engine has served. */
  readonly served: number;
}

/** What a rank has done so far. The messages of collectives and of objects count too. */
export interface Stats {
  readonly messagesSent: number;
  readonly bytesSent: number;
  readonly messagesReceived: number;
  readonly bytesReceived: number;
  /** How often one write carried a message to several ranks. Each of those counts as sent. */
  readonly multicasts: number;
  /** Messages that arrived before their receive was posted. */
  readonly unexpectedMessages: number;
  /** The control messages sent: RTS, CTS, FIN and the protocols' own notifications. */
  readonly controlMessages: number;
  /** How often memory has been registered with a transport. */
  readonly registrations: number;
  /** How often a registration was found in the cache. */
  readonly registrationHits: number;
  /** How many registrations were evicted from the cache to make room. */
  readonly evictions: number;
  /** The memory that is registered now. */
  readonly pinnedBytes: number;
  /** The peak of `pinnedBytes`. */
  readonly mostPinnedBytes: number;
  /** How often a send changed its protocol because memory could not be registered. */
  readonly fallbacks: number;
  /** How often the rank ran out of work and slept. */
  readonly sleeps: number;
  /** The time spent in blocking calls without progress. It is 0 without `--stats`. */
  readonly waitingMs: number;
  /** The memory that `mpi.alloc` holds now. */
  readonly heapBytes: number;
  /** Messages sent by each rendezvous protocol, and `eager`. */
  readonly protocols: Readonly<Record<string, number>>;
  /** The transport to each peer that has been used, by world rank. */
  readonly routes: Readonly<Record<number, string>>;
  readonly progress: ProgressStats;
  readonly transparent: TransparentStats;
  readonly windows: WindowStats;
  /**
   * For each level of the collectives' trees, from the leaves: how many steps finished on the
   * rank's thread, and on a progress thread.
   */
  readonly levels: readonly { readonly rank: number; readonly helper: number }[];
}

function readLevels(values: readonly number[]): Stats['levels'] {
  const levels = Array.from({ length: codes.MAX_LEVEL }, (_, index) => ({
    rank: values[Counter.RankLevels + index],
    helper: values[Counter.HelperLevels + index],
  }));
  return levels.slice(0, levels.findLastIndex(({ rank, helper }) => rank + helper > 0) + 1);
}

/** Turns the numbers from `NativeEngine.statistics` into `Stats`. */
export function readStats(
  values: readonly number[],
  protocolNames: readonly string[],
  engine: string,
  routes: Stats['routes'],
): Stats {
  const [heapBytes, ...byProtocol] = values.slice(COUNTER_COUNT);
  const eager = byProtocol.reduce((rest, count) => rest - count, values[Counter.MessagesSent]);
  return {
    messagesSent: values[Counter.MessagesSent],
    bytesSent: values[Counter.BytesSent],
    messagesReceived: values[Counter.MessagesReceived],
    bytesReceived: values[Counter.BytesReceived],
    multicasts: values[Counter.Multicasts],
    unexpectedMessages: values[Counter.UnexpectedMessages],
    controlMessages: values[Counter.ControlMessages],
    registrations: values[Counter.Registrations],
    registrationHits: values[Counter.RegistrationHits],
    evictions: values[Counter.Evictions],
    pinnedBytes: values[Counter.PinnedBytes],
    mostPinnedBytes: values[Counter.MostPinnedBytes],
    fallbacks: values[Counter.Fallbacks],
    sleeps: values[Counter.Sleeps],
    waitingMs: values[Counter.WaitingNanoseconds] / 1e6,
    heapBytes,
    protocols: {
      eager,
      ...Object.fromEntries(protocolNames.map((name, index) => [name, byProtocol[index]])),
    },
    routes,
    levels: readLevels(values),
    // Only the core knows of the rank's own accesses.
    windows: {
      open: 0,
      accesses: 0,
      bytes: 0,
      components: {},
      served: values[Counter.ServedAccesses],
    },
    transparent: {
      earlyReturns: values[Counter.EarlyReturns],
      faults: values[Counter.GuardFaults],
      waitingMs: values[Counter.GuardWaitNanoseconds] / 1e6,
    },
    progress: {
      engine,
      turns: values[Counter.Turns],
      wakeups: values[Counter.Wakeups],
      signals: values[Counter.Signals],
      timerStarts: values[Counter.TimerStarts],
      queuedOperations: values[Counter.QueuedOperations],
      nearSteals: values[Counter.NearSteals],
      farSteals: values[Counter.FarSteals],
      realTime: values[Counter.RealTime] > 0,
    },
  };
}
