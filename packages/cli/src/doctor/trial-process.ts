import { spawn } from 'node:child_process';
import type { ChildProcess } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { LAUNCHER_VARIABLE } from '@tsmpi/core/internal';
import { COMMAND_LINE_VARIABLE } from '@tsmpi/core/rank-process';
import { programUrl } from '../files.ts';
import { ownNodeFlags } from '../node-flags.ts';
import { MAX_TIMER_MS } from '../timer-limit.ts';
import { formatTime } from './format.ts';
import { MESSAGE_DESCRIPTOR } from './records.ts';
import type { Ending, Traits, TrialInit, TrialMessage, Values } from './records.ts';

/** Loading Node and the stack from a network file system can be slow, and is no transport's fault. */
const LOADING_MS = 15_000;
const KEPT_ERROR_CHARACTERS = 400;
/**
 * Parameters that apply to the whole job's ranks, or that would make each trial write output. A
 * trial gets their defaults on its command line, which overrides every other source.
 */
const JOB_PARAMETERS: Readonly<Values> = {
  placement_bind_to: '',
  placement_cores: '',
  placement_map_by: '',
  placement_rank_by: '',
  placement_report: 'false',
  pml_fault_tolerance: 'false',
  pml_stats: 'false',
  pml_trace: '',
};

function trialEnvironment(): NodeJS.ProcessEnv {
  const given = JSON.parse(process.env[COMMAND_LINE_VARIABLE] || '{}') as Values;
  const variables = Object.entries(process.env).filter(([name]) => !LAUNCHER_VARIABLE.test(name));
  return {
    ...Object.fromEntries(variables),
    [COMMAND_LINE_VARIABLE]: JSON.stringify({ ...given, ...JOB_PARAMETERS }),
  };
}

/** One end of a trial, as the rank that starts and watches it sees it. */
export class TrialProcess {
  traits: Traits | undefined;
  ending: Ending | undefined;
  /** Set while the process waits in a fence. */
  values: Values | undefined;
  readonly #child: ChildProcess;
  readonly #patienceMs: number;
  #activity: string | undefined;
  #hasExited = false;
  #onChange: () => void = () => {};

  constructor(init: TrialInit) {
    this.#patienceMs = init.patienceMs;
    const words = [...ownNodeFlags(), fileURLToPath(programUrl('trial')), JSON.stringify(init)];
    const child = (this.#child = spawn(process.execPath, words, {
      env: trialEnvironment(),
      stdio: ['pipe', 'ignore', 'pipe', 'pipe'],
    }));
    let errors = '';
    const onExit = (how: string): void => {
      const words = errors.trim().replace(/\s+/g, ' ');
      this.#hasExited = true;
      this.#end({ state: 'fails', reason: `its process ${how}${words && ` (${words})`}` });
    };
    child.on('error', ({ message }) => onExit(`could not start: ${message}`));
    if (child.pid === undefined) return;
    child.on('close', (code, signal) =>
      onExit(signal ? `died of ${signal}` : `exited with ${code}`),
    );
    // A write to a process that has died is reported by `close`.
    child.stdin?.on('error', () => {});
    child.stderr?.on(
      'data',
      (text) => (errors = `${errors}${text}`.slice(0, KEPT_ERROR_CHARACTERS)),
    );
    createInterface({ input: child.stdio[MESSAGE_DESCRIPTOR] as Readable }).on('line', (line) =>
      this.#receive(JSON.parse(line) as TrialMessage),
    );
  }

  /** Waits until the process is in a fence or has ended. It is ended at `stopAtMs`, or if it hangs. */
  async settle(stopAtMs: number): Promise<void> {
    while (!this.ending && !this.values) {
      const limitMs = Math.max(this.#patienceMs, this.#activity ? 0 : LOADING_MS);
      const leftMs = stopAtMs - performance.now();
      if (leftMs > 0 && (await this.#changesWithin(Math.min(limitMs, leftMs)))) continue;
      const reason = `no progress for ${formatTime(limitMs)} while ${this.#activity ?? 'loading'}`;
      this.#end(leftMs < limitMs ? { state: 'late' } : { state: 'hangs', reason });
    }
  }

  /** Ends the fence with the other end's values. Without them, the trial cannot go on. */
  resume(theirs: Values | undefined): void {
    this.values = undefined;
    if (theirs) this.#child.stdin?.write(`${JSON.stringify(theirs)}\n`);
    else this.#end({ state: 'stopped' });
  }

  /** Waits for the exit, which frees the ports and the locked memory for the next trial. */
  async kill(): Promise<void> {
    this.#child.kill('SIGKILL');
    while (!this.#hasExited && (await this.#changesWithin(this.#patienceMs)));
  }

  #changesWithin(limitMs: number): Promise<boolean> {
    return new Promise((resolve) => {
      // After a pause of this process, what is in the pipe is read before the time counts as over.
      const timer = setTimeout(() => setImmediate(resolve, false), Math.min(limitMs, MAX_TIMER_MS));
      this.#onChange = () => {
        clearTimeout(timer);
        resolve(true);
      };
    });
  }

  #end(ending: Ending): void {
    this.ending ??= ending;
    this.values = undefined;
    // An end that works may still have data to deliver. Any other's death tells its peer to give up.
    if (this.ending.state !== 'works') this.#child.kill('SIGKILL');
    this.#onChange();
  }

  #receive(message: TrialMessage): void {
    if (this.ending) return;
    if (message.kind === 'ended') return this.#end(message.ending);
    if (message.kind === 'progress') this.#activity = message.activity;
    else if (message.kind === 'opened') this.traits = message.traits;
    else this.values = message.values;
    this.#onChange();
  }
}
