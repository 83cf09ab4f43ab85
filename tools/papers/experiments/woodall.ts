/** A ping-pong on fresh buffers, each of which is used so many times. */
import { blockBytesFor } from '@tsmpi/component';
import { pipeline } from '@tsmpi/rcache';
import { getCqe, write } from '@tsmpi/rendezvous';
import { openComponent, simulateReuse } from '@tsmpi/testing';
import type { Hardware } from '@tsmpi/testing';
import type { Mpi } from 'tsmpi';
import { hosts, jobOf, withPinning } from '../job.ts';
import { mapValues, percent, tabulate } from '../paper.ts';
import type { Findings, Paper } from '../paper.ts';
import { repeat, slowest } from '../timing.ts';

const BYTES = 8 * 2 ** 20;
const MANY_USES = 8;

const STACKS = {
  'cache, get-cqe': { protocol: getCqe, caching: true },
  'cache, write': { protocol: write, caching: true },
  pipeline: { protocol: pipeline, caching: false },
  'caching pipeline': { protocol: pipeline, caching: true },
};
type Stack = keyof typeof STACKS;

const REGISTER = { fixed: 50, perByte: 1.5 / 4096 };
const RELEASE = { fixed: 50, perByte: 0.5 / 4096 };
const BANDWIDTH = 950;
const BLOCK_BYTES = blockBytesFor(
  { fixed: REGISTER.fixed + RELEASE.fixed, perByte: REGISTER.perByte + RELEASE.perByte },
  BANDWIDTH,
);

/** InfiniBand at 10 Gbit/s, as in 2006. All of it is assumed. */
const SDR: Hardware = {
  latency: 4,
  overhead: 1,
  gap: 0.5,
  bandwidth: BANDWIDTH,
  copyBandwidth: 1000,
  completion: 0.2,
  register: REGISTER,
  release: RELEASE,
  inOrder: true,
  fragmentBytes: 8192,
  blockBytes: BLOCK_BYTES,
};

/** In MB/s, if each buffer is used once, and if it is used many times. */
interface Rates {
  readonly once: number;
  readonly often: number;
}

export function reuse(
  mpi: Mpi,
  { bytes, samples }: { bytes: number; samples: number },
): Rates & { registrations: number; mostPinnedBytes: number } {
  const { world } = mpi;
  const peer = 1 - world.rank;
  // A buffer that is collected would be released during a later sample.
  const kept: Uint8Array[] = [];
  const rateAt = (uses: number): number => {
    const [data, into] = repeat(2, () => new Uint8Array(bytes).fill(1));
    kept.push(data, into);
    const pass = (turn: number): unknown =>
      turn % 2 === world.rank ? world.send(data, peer) : world.recv(into, peer);
    return (2 * uses * bytes) / 1000 / slowest(world, () => repeat(2 * uses, pass));
  };
  const once = Math.max(...repeat(samples, () => rateAt(1)));
  const before = mpi.stats().registrations;
  const often = rateAt(MANY_USES);
  const { registrations, mostPinnedBytes } = mpi.stats();
  return { once, often, registrations: registrations - before, mostPinnedBytes };
}

export const runReuse = jobOf(import.meta.url, reuse);

function findingsOf(rates: Record<Stack, Rates>): Findings {
  const gains = [rates['cache, get-cqe'], rates['cache, write']].map(
    ({ once }) => rates.pipeline.once / once - 1,
  );
  // The cache pays for its registrations once, and then saves on each use what the pipeline loses.
  const { once, often } = rates['cache, get-cqe'];
  const cached = (MANY_USES / often - 1 / once) / (MANY_USES - 1);
  const loss = 1 / rates.pipeline.once - cached;
  const breakEven = Math.ceil((1 / once - cached) / loss);
  return {
    figures: [
      {
        what: "Without reuse, the pipeline's gain over the cache, under get-cqe and under write",
        paper: 'up to 67%',
        ours: gains.map(percent).join(' and '),
        agrees: gains.every((gain) => gain > 0),
      },
      {
        what: 'The uses of a buffer after which the cache is level',
        paper: '40 to 50',
        ours:
          loss > 0
            ? `${breakEven}, with the pipeline ${percent(loss / cached)} slower than a cached message`
            : 'never',
        agrees: loss <= 0 || breakEven > 1,
      },
    ],
    chart: {
      title: 'Bandwidth in MB/s',
      groups: {
        '1 use': mapValues(rates, ({ once }) => once),
        [`${MANY_USES} uses`]: mapValues(rates, ({ often }) => often),
      },
    },
  };
}

export const woodall: Paper = {
  title: 'Woodall et al.: a pipeline hides the cost of registration',
  difference:
    "Under write both ends register at the same time, which halves what there is to hide. The break-even point is the cost of registering over what the pipeline loses on each message, so it is very sensitive to that loss: 45 uses need a loss of 1.5%. Ours cannot hide the handshake, the first block's registration and the last block's release. Over TCP the thread that sleeps in a registration is also the one that moves the data, where an adapter would go on alone.",
  experiments: [
    {
      setting: 'Ping-pong of 8 MiB, over InfiniBand SDR',
      method: 'simulated',
      run: () =>
        findingsOf(
          mapValues(STACKS, ({ protocol, caching }) =>
            mapValues({ once: 1, often: MANY_USES }, (uses) =>
              simulateReuse(openComponent(protocol), SDR, { bytes: BYTES, uses, caching }),
            ),
          ),
        ),
    },
    {
      setting: 'The same over TCP at 800 Mbit/s, with registrations that sleep',
      method: 'emulated',
      beds: ['hosts', 'pinning/run'],
      run: async () =>
        findingsOf(
          await tabulate(Object.keys(STACKS) as Stack[], (stack) => {
            const { protocol, caching } = STACKS[stack];
            const flags = `--host a,b --mca rendezvous ${protocol.name} --mca rcache ${caching ? 'leave-pinned' : 'none'}`;
            return runReuse(withPinning(hosts('800mbit')), flags, { bytes: BYTES, samples: 5 });
          }),
        ),
    },
  ],
};
