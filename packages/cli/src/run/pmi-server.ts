import type { Duplex } from 'node:stream';
import { STATUS_COMMAND, OWN_STORE, formatPmiLine, parsePmiLine } from '@tsmpi/core/internal';
import type { PmiLine, RankStatus } from '@tsmpi/core/internal';

const MAX_VALUE_CHARACTERS = 1024;
const MAX_LINE_CHARACTERS = 16_384;

export type Reply = Record<string, string | number>;

export interface PmiEvents {
  /** A rank has started to join the job. */
  joined(rank: number): void;
  /** `culprit` is the rank at fault, if the process has several. */
  aborted(rank: number, code: number, culprit?: string): void;
  reported(news: RankStatus, rank: number): void;
  /** Any other request. Without a reply, it is refused. */
  requested?(rank: number, request: PmiLine): Reply | 'later' | undefined;
}

function parseRankStatus(value: string = ''): RankStatus | undefined {
  try {
    const news = JSON.parse(Buffer.from(value, 'base64url').toString()) as RankStatus;
    const isComplete =
      'refusal' in news
        ? typeof news.refusal === 'string'
        : 'acknowledged' in news
          ? Array.isArray(news.acknowledged)
          : 'hasEnded' in news ||
            ('dependsOn' in news && Number.isInteger(news.dependsOn)) ||
            ('kills' in news && Number.isInteger(news.kills)) ||
            'isTolerant' in news ||
            ('text' in news && typeof news.text === 'string' && Number.isFinite(news.moves));
    return Number.isInteger(news.rank) && isComplete ? news : undefined;
  } catch {
    return undefined;
  }
}

/** The launcher's side of PMI-1, for the ranks of one world. */
export class PmiServer {
  /** The ranks that have reached the first barrier, and so are part of the job. */
  readonly fenced = new Set<number>();
  readonly #size: number;
  readonly #events: PmiEvents;
  readonly #values = new Map<string | undefined, string | undefined>();
  readonly #waiting = new Set<Duplex>();

  constructor(size: number, events: PmiEvents) {
    this.#size = size;
    this.#events = events;
  }

  serve(rank: number, socket: Duplex): void {
    let rest = '';
    // A socket error means that the rank has exited, which its exit event reports.
    socket.on('error', () => {});
    socket.setEncoding('latin1').on('data', (chunk: string) => {
      const lines = (rest + chunk).split('\n');
      rest = lines.pop() ?? '';
      if (rest.length > MAX_LINE_CHARACTERS) socket.destroy();
      for (const line of lines) {
        const reply = this.#answer(rank, socket, parsePmiLine(line));
        if (reply) socket.write(formatPmiLine(reply));
      }
    });
  }

  #answer(rank: number, socket: Duplex, request: PmiLine): Reply | undefined {
    switch (request.cmd) {
      case 'init':
        this.#events.joined(rank);
        return { cmd: 'response_to_init', rc: 0, pmi_version: 1, pmi_subversion: 1 };
      case 'get_maxes':
        return {
          cmd: 'maxes',
          rc: 0,
          kvsname_max: 256,
          keylen_max: 64,
          vallen_max: MAX_VALUE_CHARACTERS,
        };
      case 'get_appnum':
        return { cmd: 'appnum', rc: 0, appnum: 0 };
      case 'get_universe_size':
        return { cmd: 'universe_size', rc: 0, size: this.#size };
      case 'get_my_kvsname':
        return { cmd: 'my_kvsname', rc: 0, kvsname: OWN_STORE };
      case 'put':
        this.#values.set(request.key, request.value);
        return { cmd: 'put_result', rc: 0 };
      case 'get': {
        const value = this.#values.get(request.key);
        return {
          cmd: 'get_result',
          ...(value === undefined ? { rc: -1, msg: 'no_such_key' } : { rc: 0, value }),
        };
      }
      case 'barrier_in':
        this.#arrive(rank, socket);
        return undefined;
      case STATUS_COMMAND: {
        const news = parseRankStatus(request.value);
        if (news) this.#events.reported(news, rank);
        return { cmd: 'news_ack', rc: 0 };
      }
      case 'finalize':
        return { cmd: 'finalize_ack', rc: 0 };
      case 'abort': {
        // An exit code is one byte, and a failure must not wrap around to success.
        const code = request.exitcode === '0' ? 0 : Number(request.exitcode) & 0xff || 1;
        this.#events.aborted(rank, code, request.culprit?.match(/^\d+$/)?.[0]);
        return undefined;
      }
      default: {
        const reply = this.#events.requested?.(rank, request);
        if (reply === 'later') return undefined;
        return reply ?? { cmd: 'unknown', rc: -1, msg: 'no_such_command' };
      }
    }
  }

  #arrive(rank: number, socket: Duplex): void {
    this.fenced.add(rank);
    if (this.#waiting.add(socket).size < this.#size) return;
    for (const waiting of this.#waiting)
      waiting.write(formatPmiLine({ cmd: 'barrier_out', rc: 0 }));
    this.#waiting.clear();
  }
}
