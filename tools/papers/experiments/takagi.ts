/** BOWTIE: both ranks of each pair post a receive and a send, and wait for both. */
import { get, getCqe, put, putNr, write } from '@tsmpi/rendezvous';
import { openComponent, simulateBowtie } from '@tsmpi/testing';
import type { Hardware } from '@tsmpi/testing';
import { waitAll } from 'tsmpi';
import type { Mpi } from 'tsmpi';
import { median } from '../../median.ts';
import { jobOf, wire } from '../job.ts';
import { mapValues, percent } from '../paper.ts';
import type { Figure, Findings, Paper } from '../paper.ts';
import { repeat, slowest } from '../timing.ts';

const PROTOCOLS = { write, 'get-cqe': getCqe, get, 'put-nr': putNr, put };
type Protocol = keyof typeof PROTOCOLS;

const BYTES = 256;

/** The bandwidth is that of the paper's ConnectX-3. The rest is assumed, and registrations are cached. */
const FDR: Hardware = {
  latency: 1,
  overhead: 0.2,
  gap: 0.1,
  bandwidth: 6790,
  copyBandwidth: 5000,
  completion: 0.2,
  register: { fixed: 30, perByte: 0.3 / 4096 },
  release: { fixed: 15, perByte: 0.1 / 4096 },
  inOrder: true,
  fragmentBytes: 8192,
  blockBytes: 1024 * 1024,
};

interface Exchange {
  readonly stepMs: number;
  /** For each message. */
  readonly controlMessages: number;
}

/** The data is all zeros, which is the constant of `put-nr`, and so that protocol's worst case. */
export function bowtie(
  mpi: Mpi,
  { steps, rounds }: { steps: number; rounds: number },
): Record<Protocol, Exchange> {
  const { world } = mpi;
  const comm = world.dup();
  const partner = (world.rank + world.size / 2) % world.size;
  const [data, into] = repeat(2, () => new Uint8Array(BYTES));
  const exchange = (): unknown => waitAll([comm.irecv(into, partner), comm.isend(data, partner)]);
  const measure = (protocol: Protocol): Exchange => {
    comm.setProtocols(protocol);
    repeat(4, exchange);
    let controls = 0;
    const time = slowest(world, () => {
      const before = mpi.stats().controlMessages;
      repeat(steps, exchange);
      controls = mpi.stats().controlMessages - before;
    });
    const controlMessages = world.allreduce(controls, 'sum') / (steps * world.size);
    return { stepMs: time / steps, controlMessages };
  };
  const samples = repeat(rounds, () => mapValues(PROTOCOLS, (_, name) => measure(name)));
  return mapValues(PROTOCOLS, (_, name) => ({
    stepMs: median(samples.map((sample) => sample[name].stepMs)),
    controlMessages: median(samples.map((sample) => sample[name].controlMessages)),
  }));
}

export const runBowtie = jobOf(import.meta.url, bowtie);

function figuresOf(times: Record<Protocol, number>): Figure[] {
  const saving = (what: string, paper: string, rival: Protocol): Figure => {
    const share = 1 - times.put / times[rival];
    return { what, paper, ours: percent(share), agrees: share > 0 };
  };
  const ratio = times.get / times['get-cqe'];
  return [
    saving("put's time below get's", 'up to 16%', 'get'),
    saving("put's time below put-nr's", 'up to 25%', 'put-nr'),
    {
      what: "get's time over get-cqe's",
      paper: 'about 1',
      ours: ratio.toFixed(2),
      agrees: Math.abs(ratio - 1) < 0.1,
    },
  ];
}

export const takagi: Paper = {
  title: 'Takagi et al.: PUT needs one control message where GET needs two',
  difference:
    "The gain is the share of a message's cost that one control message has. Over TCP each write is acknowledged, which narrows the gap. The simulator charges nothing for the rest of an MPI call, which widens it. The gain fades as messages grow, as in the paper.",
  experiments: [
    {
      setting: `BOWTIE of ${BYTES} B on 4 pairs, over TCP on one wire of 4 Mbit/s`,
      method: 'measured',
      beds: ['wire'],
      async run(): Promise<Findings> {
        const flags = '-n 8 --mca pml_eager_limit 0';
        const results = await runBowtie(wire('4mbit'), flags, { steps: 30, rounds: 3 });
        const times = mapValues(results, ({ stepMs }) => stepMs);
        const counts = [results.put, results.get].map(({ controlMessages }) => controlMessages);
        const controls = {
          what: 'Control messages for each message, by put and by get',
          paper: '1 and 2',
          ours: counts.map((count) => count.toFixed(2)).join(' and '),
          agrees: counts[0] < 1.2,
        };
        return {
          figures: [...figuresOf(times), controls],
          chart: { title: 'A step in ms', groups: { [`${BYTES} B`]: times } },
        };
      },
    },
    {
      setting: 'BOWTIE of 1 KiB on 16 pairs, over InfiniBand FDR',
      method: 'simulated',
      run(): Findings {
        const groups = mapValues({ '256 B': 256, '1 KiB': 1024, '4 KiB': 4096 }, (bytes) =>
          mapValues(PROTOCOLS, (protocol) =>
            simulateBowtie(openComponent(protocol), FDR, { bytes, pairs: 16, fill: 0 }),
          ),
        );
        return { figures: figuresOf(groups['1 KiB']), chart: { title: 'A step in µs', groups } };
      },
    },
  ],
};
