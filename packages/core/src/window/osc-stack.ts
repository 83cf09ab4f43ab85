import { isUnavailable } from '@tsmpi/component';
import type { Job, OscModule, WindowEndpoint, WindowPeer, WindowTarget } from '@tsmpi/component';
import type { AnswerPolicy, PmlParameters, Stats } from '@tsmpi/pml/internal';

/** What has gone to one target. */
export interface Tally {
  readonly component: string;
  readonly accesses: number;
  readonly bytes: number;
}

interface NamedModule {
  readonly name: string;
  readonly module: OscModule;
}

/** A rank's `osc` components, their settings, and the statistics of its windows. */
export class OscStack {
  readonly policy: AnswerPolicy;
  /** Whether to look for conflicting accesses. */
  readonly checks: boolean;
  /** For each open window, a way to read its tallies. */
  readonly open: Set<{ tallies(): Tally[] }> = new Set();
  readonly #modules: readonly NamedModule[];
  /** Of the windows that have been freed, by component. */
  #past = new Map<string, Tally>();

  constructor(modules: readonly NamedModule[], params: PmlParameters, { crowded }: Job) {
    this.#modules = modules.toSorted((one, other) => other.module.priority - one.module.priority);
    this.policy = {
      windowDelay: params.windowDelay,
      windowLinger: crowded ? 0 : params.windowLinger,
    };
    this.checks = params.check;
  }

  get isEmpty(): boolean {
    return this.#modules.length === 0;
  }

  registers(peer: WindowPeer): boolean {
    return this.#modules.some(({ module }) => module.registers(peer));
  }

  /** The first component that reaches the target, or why none does. */
  reach(target: WindowTarget): { name: string; endpoint: WindowEndpoint } | string {
    const reasons = [];
    for (const { name, module } of this.#modules) {
      const endpoint = module.reach(target);
      if (!isUnavailable(endpoint)) return { name, endpoint };
      reasons.push(`for ${name}, ${endpoint.unavailable}`);
    }
    return reasons.join('; ');
  }

  noteFreed(window: { tallies(): Tally[] }): void {
    this.open.delete(window);
    this.#past = sumByComponent([...this.#past.values(), ...window.tallies()]);
  }

  addTo(stats: Stats): Stats {
    const current = [...this.open].flatMap((window) => window.tallies());
    const totals = [...sumByComponent([...this.#past.values(), ...current]).values()];
    const windows = {
      open: this.open.size,
      accesses: totals.reduce((sum, { accesses }) => sum + accesses, 0),
      bytes: totals.reduce((sum, { bytes }) => sum + bytes, 0),
      components: Object.fromEntries(
        totals.map(({ component, accesses }) => [component, accesses]),
      ),
      served: stats.windows.served,
    };
    return { ...stats, windows };
  }
}

function sumByComponent(tallies: readonly Tally[]): Map<string, Tally> {
  const sums = new Map<string, Tally>();
  for (const { component, accesses, bytes } of tallies) {
    const sum = sums.get(component) ?? { accesses: 0, bytes: 0 };
    if (accesses > 0)
      sums.set(component, {
        component,
        accesses: sum.accesses + accesses,
        bytes: sum.bytes + bytes,
      });
  }
  return sums;
}
