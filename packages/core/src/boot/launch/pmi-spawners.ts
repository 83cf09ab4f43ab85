/** Spawning over PMI-1. */
import type { RankStatus, SpawnRequest, Spawner } from './launcher.ts';
import { MAX_VALUE_CHARACTERS, joinValue, splitValue } from './pmi-client.ts';
import type { PmiClient } from './pmi-client.ts';
import {
  DEATH_ARGUMENT,
  SPAWN_COMMAND,
  STATUS_COMMAND,
  answerName,
  deathName,
} from './pmi-line.ts';
import { spawnedRankCommand } from './spawn-command.ts';

/** Half of the longest line that `tsmpi run` reads. */
const MAX_OWN_CHARACTERS = 8192;

abstract class PmiSpawner implements Spawner {
  protected readonly client: PmiClient;
  protected partCharacters: number = MAX_VALUE_CHARACTERS;

  constructor(client: PmiClient) {
    this.client = client;
  }

  abstract start(request: SpawnRequest): void;

  isReady(): boolean {
    return true;
  }

  /** The first part comes last, so a reader that finds it finds them all. */
  publish(name: string, value: string): void {
    for (const [part, port] of [...splitValue(value, this.partCharacters).entries()].reverse())
      this.client.request({ cmd: 'publish_name', service: `${name}-${part}`, port });
  }

  lookup(name: string): string | undefined {
    return joinValue((part) => {
      const {
        rc = '0',
        port,
        failure,
      } = this.client.exchange(`cmd=lookup_name service=${name}-${part}\n`);
      if (failure) throw new Error(Buffer.from(failure, 'base64url').toString());
      return rc === '0' ? port : undefined;
    });
  }
}

/**
 * With fault tolerance, Hydra tells nobody which process has died. So each rank runs under a shell, which has its death
 * published. The shell also keeps Hydra's daemon from seeing a fatal signal, for which it would kill the host's other ranks.
 * The rank leaves its process group, since the SIGUSR1 that follows each death would open the debugger of a Node that is starting.
 */
const REPORT_DEATH = [
  'sh',
  '-c',
  `trap '' USR1; setsid "$@" $$ || { code=$?; setsid "$@" $$ ${DEATH_ARGUMENT}; exit $code; }`,
  'sh',
];

/** That signal can also kill the shell in its first instant, and then nothing is published. */
const MAX_START_MS = 60_000;

export class HydraSpawner extends PmiSpawner {
  /** By the names of their answers. */
  readonly #pending = new Map<string, SpawnRequest & { readonly deadline: number }>();

  override lookup(name: string): string | undefined {
    const request = this.#pending.get(name);
    const value = super.lookup(name);
    const hasDied =
      value === undefined &&
      request &&
      (super.lookup(deathName(request.name)) !== undefined || performance.now() > request.deadline);
    if (value !== undefined || hasDied) this.#pending.delete(name);
    if (!hasDied) return value;
    // The other new ranks would wait for the dead one for ever.
    if (request.size > 1) this.client.exchange('cmd=abort exitcode=1\n', 0);
    throw new Error('a new rank has died before its init has returned');
  }

  start(request: SpawnRequest): void {
    if (request.toleratesFaults)
      this.#pending.set(answerName(request.name), {
        ...request,
        deadline: performance.now() + MAX_START_MS,
      });
    const [program, ...args] = [
      ...(request.toleratesFaults ? REPORT_DEATH : []),
      ...spawnedRankCommand(request),
    ];
    const lines = [
      ...[
        'mcmd=spawn',
        `nprocs=${request.size}`,
        `execname=${program}`,
        'totspawns=1',
        'spawnssofar=1',
      ],
      ...args.map((word, index) => `arg${index + 1}=${word}`),
      ...[`argcnt=${args.length}`, 'preput_num=0', 'info_num=0', 'endcmd', ''],
    ];
    const { rc = '0' } = this.client.exchange(lines.join('\n'));
    if (rc !== '0') throw new Error(`the launcher has refused, with code ${rc}`);
  }
}

/** That of `tsmpi run`. */
export class OwnSpawner extends PmiSpawner {
  protected override partCharacters: number = MAX_OWN_CHARACTERS;

  start({ name, size }: SpawnRequest): void {
    this.client.request({ cmd: SPAWN_COMMAND, name, size });
  }

  readonly report = (status: RankStatus): void => {
    const value = Buffer.from(JSON.stringify(status)).toString('base64url');
    this.client.request({ cmd: STATUS_COMMAND, value });
  };
}
