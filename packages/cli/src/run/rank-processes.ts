import { spawn } from 'node:child_process';
import type { ChildProcess } from 'node:child_process';
import type { ProcessCommand } from './job-options.ts';
import type { Streams } from './streams.ts';

export const PMI_DESCRIPTOR = 3;

/** Starts a job's processes, and sends them signals. Each is known by its index in the job. */
export class RankProcesses {
  readonly #environment: NodeJS.ProcessEnv;
  readonly #running = new Map<number, ChildProcess>();

  constructor(environment: NodeJS.ProcessEnv) {
    this.#environment = environment;
  }

  get isEmpty(): boolean {
    return this.#running.size === 0;
  }

  /** `rank` and `size` are those that PMI gives it. */
  start(
    index: number,
    { executable, words, folder, environment }: ProcessCommand,
    { rank, size }: { rank: number; size: number },
    input: ReturnType<Streams['inputOf']>,
  ): ChildProcess {
    const child = spawn(executable, words, {
      cwd: folder,
      env: {
        ...this.#environment,
        ...(folder && { PWD: folder }),
        ...environment,
        PMI_FD: `${PMI_DESCRIPTOR}`,
        PMI_RANK: `${rank}`,
        PMI_SIZE: `${size}`,
      },
      stdio: [input, 'pipe', 'pipe', 'pipe'],
      // In its own process group, a rank and its children get each signal exactly once.
      detached: true,
    });
    this.#running.set(index, child);
    return child;
  }

  /** For a process that has exited. Its children get no more signals. */
  forget(index: number): void {
    this.#running.delete(index);
  }

  /** Signals a process and its children. */
  signal(index: number, signal: NodeJS.Signals): void {
    const pid = this.#running.get(index)?.pid;
    try {
      if (pid !== undefined) process.kill(-pid, signal);
    } catch {
      // The whole process group has already exited.
    }
  }

  signalAll(signal: NodeJS.Signals, spared?: number): void {
    for (const index of this.#running.keys()) if (index !== spared) this.signal(index, signal);
  }

  /** Signals only the processes themselves, since it would end a child that does not expect it. */
  forward(signal: NodeJS.Signals): void {
    for (const child of this.#running.values()) child.kill(signal);
  }
}
