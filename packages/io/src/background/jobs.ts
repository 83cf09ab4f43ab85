/** What a rank's thread and its I/O threads tell each other. */
import type { Payload, RankHandle } from '@tsmpi/core';
import { borrowPayload } from '@tsmpi/core/internal';
import type { Loan } from '@tsmpi/core/internal';
import type { MessagePort } from 'node:worker_threads';
import type { NamedPart, Saving } from '../checkpoint/contents.ts';
import { save } from '../checkpoint/save.ts';
import { valueOf } from '../failures.ts';
import type { Outcome } from '../failures.ts';
import type { Striping, FileCollective } from '../file-collective.ts';
import { transferAll } from '../transfer/two-phase.ts';
import type { Transfer } from '../transfer/two-phase.ts';

type Lent<Holder> = Omit<Holder, 'data'> & { readonly data: Loan };

export type LentSaving = Omit<Saving, 'parts'> & { readonly parts: readonly Lent<NamedPart>[] };

/** A collective call. If this rank has refused its arguments, the job makes it fail on all ranks. */
export type Job =
  | { readonly kind: 'write' | 'read'; readonly transfer: Outcome<Lent<Transfer>> }
  | {
      readonly kind: 'save';
      readonly saving: Outcome<LentSaving>;
      readonly damaged: readonly string[];
    };

export interface Order {
  /** Of its request. */
  readonly number: number;
  readonly call: string;
  readonly handle: RankHandle;
  readonly striping: Striping;
  readonly job: Job;
}

export interface WorkerData {
  /** It takes orders, and gives the outcome of each. */
  readonly port: MessagePort;
  /** Its one element counts the thread's start, and then each job that it has finished. */
  readonly count: Int32Array;
}

export function runJob(collective: FileCollective, job: Job): unknown {
  const loans: (() => void)[] = [];
  const borrow = <Holder extends { data: Loan }>(
    holder: Holder,
  ): Omit<Holder, 'data'> & { data: Payload } => {
    const { payload, giveBack } = borrowPayload(holder.data);
    loans.push(giveBack);
    return { ...holder, data: payload };
  };
  try {
    if (job.kind !== 'save')
      return transferAll(collective, job.kind === 'write', () => borrow(valueOf(job.transfer)));
    const prepare = (): Saving => {
      const saving = valueOf(job.saving);
      return { ...saving, parts: saving.parts.map(borrow) };
    };
    return save(collective, prepare, job.damaged);
  } finally {
    for (const giveBack of loans) giveBack();
  }
}
