/** A program that no launcher has started. MPI calls it a singleton. */
import type { Launcher, RankStatus, SpawnRequest, Spawner } from './launcher.ts';
import { afterExitListeners } from '../exit.ts';
import { PmiClient } from './pmi-client.ts';
import { WAIT_COMMAND } from './pmi-line.ts';
import { OwnSpawner } from './pmi-spawners.ts';
import { commandProgram } from './spawn-command.ts';

const PMI_DESCRIPTOR = 3;

/** What Node has behind a child's pipe. */
interface Pipe {
  readonly _handle: { readonly fd: number; readStop(): void };
  unref(): void;
}

/** Starts the launcher of `tsmpi run` as a child, and returns the socket to it. The kernel ends it with this thread. */
function startLauncher(): PmiClient {
  const { spawn } = process.getBuiltinModule('node:child_process');
  const child = spawn(process.execPath, [commandProgram('singleton'), `${process.pid}`], {
    stdio: ['ignore', 'inherit', 'inherit', 'pipe'],
    // A module that is preloaded for the program has no business there.
    env: { ...process.env, NODE_OPTIONS: undefined, TSMPI_NODE_OPTIONS: process.env.NODE_OPTIONS },
    // A signal from the terminal is for the program to deal with.
    detached: true,
  });
  child.on('error', () => {}).unref();
  if (child.pid === undefined) throw new Error('the system refuses to start another process');
  const pipe = child.stdio[PMI_DESCRIPTOR] as unknown as Pipe;
  // The socket is read by blocking calls, so the event loop must leave it alone.
  pipe._handle.readStop();
  pipe.unref();
  return new PmiClient(pipe._handle.fd);
}

/** The program's exit waits for the ranks that it has spawned, and fails if they do. */
function waitAtExit(client: PmiClient): void {
  afterExitListeners((code) => {
    if (code === 0) process.exitCode = Number(client.request({ cmd: WAIT_COMMAND }).code);
  });
}

class SoloSpawner implements Spawner {
  #client: PmiClient | undefined;
  #own: OwnSpawner | undefined;

  isReady(): boolean {
    this.#client ??= startLauncher();
    if (!this.#own && this.#client.hasGreeting()) {
      this.#own = new OwnSpawner(this.#client);
      waitAtExit(this.#client);
    }
    return this.#own !== undefined;
  }

  start(request: SpawnRequest): void {
    this.#own?.start(request);
  }

  publish(name: string, value: string): void {
    this.#own?.publish(name, value);
  }

  lookup(name: string): string | undefined {
    return this.#own?.lookup(name);
  }

  readonly report = (status: RankStatus): void => this.#own?.report(status);
}

/** A world of one. It starts a launcher when it first spawns. */
export function soloLauncher(): Launcher {
  const values = new Map<string, string>();
  const nothing = (): void => {};
  return {
    rank: 0,
    size: 1,
    put: (key, value) => void values.set(key, value),
    fence: nothing,
    get: (_rank, key) => values.get(key) ?? '',
    spawner: new SoloSpawner(),
    finalize: nothing,
    abortAtExit: nothing,
  };
}
