/** Spawning over PMI-1. */
import type { RankStatus, SpawnRequest, Spawner } from './launcher.ts';
import { MAX_VALUE_CHARACTERS, joinValue, splitValue } from './pmi-client.ts';
import type { PmiClient } from './pmi-client.ts';
import { HIDE_FATAL_SIGNALS, SPAWN_COMMAND, STATUS_COMMAND } from './pmi-line.ts';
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

export class HydraSpawner extends PmiSpawner {
  start(request: SpawnRequest): void {
    const [program, ...args] = [
      ...(request.toleratesFaults ? HIDE_FATAL_SIGNALS : []),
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
