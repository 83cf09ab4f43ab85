/**
 * The callers' side of `spawn`. Their rank 0 publishes their addresses, has the launcher start the new ranks, and
 * looks up theirs. Once all callers know those, it lets the new ranks' `init` return.
 */
import { MpiError, messageOf } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import type { Communicator, DynamicRanks } from '../../api/communicator.ts';
import type { Polling, SpawnOptions } from '../../api/spawn.ts';
import { CONTEXTS_PER_COMMUNICATOR } from '../../comm/contexts.ts';
import { StallReporter } from '../../tools/stalls.ts';
import { tolerateFaults } from '../fault-tolerance.ts';
import { CANNOT_SPAWN } from '../launch/launcher.ts';
import type { Launcher } from '../launch/launcher.ts';
import { answerName } from '../launch/pmi-line.ts';
import { reportStatus } from '../launch/status-lines.ts';
import type { ConfigDigest } from '../modex.ts';
import { commandSupport } from '../launch/rank-process.ts';
import type { Answer, Invitation } from './invitation.ts';
import { merge } from './merge.ts';
import type { RankParts } from './merge.ts';
import { parseAnswer } from './parse.ts';
import { environmentToPass, readRequest } from './request.ts';

/** What the callers have agreed on before anything is started. */
type Terms = Pick<Invitation, 'callers' | 'first' | 'context'>;
type Outcome = Answer | { readonly code: ErrorCode; readonly cause: string };

export interface Inherited {
  readonly params: Invitation['params'];
  digest(): ConfigDigest;
}

export class Callers implements DynamicRanks {
  readonly canSpawn: boolean;
  readonly #launcher: Launcher;
  readonly #parts: RankParts;
  readonly #inherited: Inherited;

  constructor(launcher: Launcher, parts: RankParts, inherited: Inherited) {
    this.canSpawn = launcher.spawner !== undefined;
    this.#launcher = launcher;
    this.#parts = parts;
    this.#inherited = inherited;
  }

  *spawn(comm: Communicator, file: string | URL, options?: SpawnOptions): Polling<Communicator> {
    let larger: Communicator | undefined;
    let failure: unknown;
    let isKnownToAll = false;
    try {
      const terms = this.#agreeOnTerms(comm);
      const own = comm.rank === 0 ? yield* this.#start(comm, terms, file, options) : undefined;
      // Rank 0 needs the communicator even if the broadcast fails, to dismiss the new ranks.
      if (own && 'first' in own) larger = merge(this.#parts, comm.shared, terms, own);
      const outcome = comm.objects.bcast<Outcome>(own, 0);
      if ('code' in outcome) return comm.state.fail(outcome.code, 'spawn', outcome.cause);
      larger ??= merge(this.#parts, comm.shared, terms, outcome);
      comm.barrier();
      isKnownToAll = true;
    } catch (error) {
      if (!this.#parts.ulfm) throw error;
      failure = error;
    }
    if (this.#parts.ulfm) isKnownToAll = comm.agree(isKnownToAll);
    if (larger && comm.rank === 0) this.#release(larger, comm.size, isKnownToAll);
    if (larger && isKnownToAll) {
      // No rank may end before all have connected to it, or it would seem to have died.
      if (this.#parts.ulfm) larger.agree(true);
      return larger;
    }
    larger?.free();
    if (failure instanceof Error) throw failure;
    const cause =
      'spawn: it has failed on another caller, because a rank has died or has revoked the communicator.';
    throw new MpiError('ERR_MPI_PROC_FAILED', cause, { ranks: comm.failed() });
  }

  tolerateFaults(): boolean {
    const parts = this.#parts;
    if (!this.#launcher.threads)
      parts.ulfm ??= tolerateFaults(parts.pml.engine, parts.world, this.#launcher);
    return parts.ulfm !== undefined;
  }

  kill(member: number): boolean {
    const report = this.#launcher.spawner?.report;
    report?.({ rank: this.#parts.pml.engine.rank, kills: member });
    return report !== undefined;
  }

  dependOn(member: number): void {
    const { engine } = this.#parts.pml;
    reportStatus(this.#launcher, { rank: engine.rank, dependsOn: member });
    const reporter = engine.hooks.findIndex((hooks) => hooks instanceof StallReporter);
    if (reporter >= 0) engine.hooks.splice(reporter, 1);
  }

  /**
   * New ranks are numbered above all that any caller knows of, as contexts are. So no rank ever meets two
   * with the same number.
   */
  #agreeOnTerms(comm: Communicator): Terms {
    const { directory, pml } = this.#parts;
    const { engine } = pml;
    const all = comm.objects.allgather({
      contact: { ...directory.own, member: engine.rank },
      end: directory.end,
      context: engine.nextContext,
    });
    const context = all.reduce((max, each) => Math.max(max, each.context), 0);
    // A spawn on the event loop keeps its context from the calls that are made meanwhile.
    engine.contexts[0] = context + CONTEXTS_PER_COMMUNICATOR;
    const first = all.reduce((max, { end }) => Math.max(max, end), 0);
    return { callers: all.map(({ contact }) => contact), first, context };
  }

  /** It does not throw, since the other callers wait for the outcome. */
  *#start(
    comm: Communicator,
    terms: Terms,
    file: unknown,
    options: SpawnOptions | undefined,
  ): Polling<Outcome> {
    const { spawner, threads } = this.#launcher;
    try {
      const { size, ...program } = readRequest(comm.state, file, options);
      if (threads) throw new Error('ranks that are threads cannot spawn. Leave out --threads');
      if (!spawner) throw new Error(CANNOT_SPAWN);
      this.#parts.directory.end = terms.first + size;
      const { components = [], configured = {} } = commandSupport().preloads ?? {};
      const invitation: Invitation = {
        ...terms,
        name: `tsmpi-${crypto.randomUUID()}`,
        program: { ...program, components, configured },
        folder: process.cwd(),
        environment: environmentToPass(spawner.report !== undefined),
        params: { ...this.#inherited.params, pml_fault_tolerance: this.#parts.ulfm !== undefined },
        digest: this.#inherited.digest(),
        layout: comm.shared.planner.layout,
      };
      while (!spawner.isReady()) yield;
      const { name } = invitation;
      spawner.publish(name, JSON.stringify(invitation));
      spawner.start({ name, size, toleratesFaults: this.#parts.ulfm !== undefined });
      for (;;) {
        const answer = spawner.lookup(answerName(name));
        if (answer !== undefined) return parseAnswer(answer, terms.first, size);
        yield;
      }
    } catch (error) {
      const isOwn = error instanceof MpiError && error.code === 'ERR_MPI_ARG';
      const cause = messageOf(error)
        .replace(/^spawn on rank \d+: /, '')
        .replace(/[^.?]$/, '$&.');
      return { code: isOwn ? 'ERR_MPI_ARG' : 'ERR_MPI_SPAWN', cause };
    }
  }

  /** Tells each new rank whether it is wanted. */
  #release(larger: Communicator, callers: number, isWanted: boolean): void {
    for (let rank = callers; rank < larger.size; rank++) {
      try {
        larger.send(Uint8Array.of(Number(isWanted)), rank);
      } catch (error) {
        if (!this.#parts.ulfm) throw error;
      }
    }
  }
}
