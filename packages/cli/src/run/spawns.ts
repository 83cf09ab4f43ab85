/** The launcher's side of `spawn`: a name service, and the ranks whose ends are not the job's concern. */
import { MAX_SPAWNED_RANKS, SPAWN_COMMAND, answerName } from '@tsmpi/core/internal';
import type { PmiLine } from '@tsmpi/core/internal';
import type { Reply } from './pmi-server.ts';

/** How long a rank has to end by itself, after the one that it depends on. */
const DEPENDENT_GRACE_MS = 250;

/** The ranks that one `spawn` has asked for, until its caller has their addresses. */
interface PendingSpawn {
  readonly name: string;
  readonly caller: number;
  readonly ranks: readonly number[];
  /** Why they will never answer. */
  failure?: string;
}

export interface SpawnActions {
  /** Starts the ranks, and returns their numbers. */
  start(name: string, size: number, caller: number): number[];
  kill(rank: number): void;
}

export class Spawns {
  readonly #actions: SpawnActions;
  readonly #ports = new Map<string, string>();
  /** By the name of the first part of their answer. */
  readonly #pending = new Map<string, PendingSpawn>();
  /** The name of each running rank's spawn. */
  readonly #names = new Map<number, string>();
  /** Ranks that have been killed on purpose. */
  readonly #dismissed = new Set<number>();
  /** For each rank that depends on another, that one. */
  readonly #dependsOn = new Map<number, number>();
  readonly #dependedOn = new Set<number>();
  readonly #ended = new Set<number>();

  constructor(actions: SpawnActions) {
    this.#actions = actions;
  }

  /** Undefined if the request is none of these. */
  answer(
    caller: number,
    { cmd, service = '', port = '', name = '', size }: PmiLine,
  ): Reply | undefined {
    if (cmd === 'lookup_name') return { cmd: 'lookup_result', ...this.#lookup(service) };
    if (cmd === 'publish_name') {
      this.#ports.set(service, port);
      return { cmd: 'publish_result', rc: 0 };
    }
    const count = Number(size);
    if (cmd !== SPAWN_COMMAND || name === '' || !(count >= 1 && count <= MAX_SPAWNED_RANKS))
      return undefined;
    const ranks = this.#actions.start(name, Math.floor(count), caller);
    if (ranks.length === 0) return { cmd: 'spawn_result', rc: 1, msg: 'the_job_is_ending' };
    for (const rank of ranks) this.#names.set(rank, name);
    this.#pending.set(`${answerName(name)}-0`, { name, caller, ranks });
    return { cmd: 'spawn_result', rc: 0 };
  }

  /** Whether the rank's failure is not one of the job. If its spawn is pending, that fails with this cause. */
  absorbs(rank: number, cause: string): boolean {
    for (const spawn of this.#pending.values())
      if (spawn.ranks.includes(rank)) this.#fail(spawn, cause);
    return this.#dismissed.has(rank);
  }

  dismiss(rank: number): void {
    this.#dismissed.add(rank);
    this.#actions.kill(rank);
  }

  noteDependence(rank: number, other: number): void {
    this.#dependsOn.set(rank, other);
    this.#dependedOn.add(other);
    if (this.#ended.has(other)) this.#dismissSoon(rank);
  }

  isDependent(rank: number): boolean {
    return this.#dependsOn.has(rank);
  }

  isDependedOn(rank: number): boolean {
    return this.#dependedOn.has(rank);
  }

  noteEnd(rank: number): void {
    this.#ended.add(rank);
    this.#dependsOn.delete(rank);
    for (const [dependent, other] of this.#dependsOn)
      if (other === rank) this.#dismissSoon(dependent);
    for (const spawn of this.#pending.values())
      if (spawn.caller === rank) this.#fail(spawn, 'its caller has ended');
    const name = this.#names.get(rank);
    this.#names.delete(rank);
    if (name === undefined || [...this.#names.values()].includes(name)) return;
    // The caller may still be reading the answer.
    for (const service of this.#ports.keys())
      if (service.startsWith(name) && !service.startsWith(answerName(name)))
        this.#ports.delete(service);
  }

  /** A spawn either fails here, or its ranks are part of the job from here on. */
  #lookup(service: string): Reply {
    const failure = this.#pending.get(service)?.failure;
    const port = this.#ports.get(service);
    if (failure === undefined && port === undefined) return { rc: 1, msg: 'no_such_name' };
    this.#pending.delete(service);
    // An answer is read once.
    if (service.includes(answerName(''))) this.#ports.delete(service);
    if (failure === undefined) return { rc: 0, port: port as string };
    return { rc: 1, failure: Buffer.from(failure).toString('base64url') };
  }

  #fail(spawn: PendingSpawn, cause: string): void {
    if (spawn.failure !== undefined) return;
    spawn.failure = cause;
    for (const rank of spawn.ranks) this.dismiss(rank);
  }

  #dismissSoon(rank: number): void {
    setTimeout(() => this.dismiss(rank), DEPENDENT_GRACE_MS).unref();
  }
}
