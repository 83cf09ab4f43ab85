/** Prints the simulated figures of docs/performance.md. Run it with tsx, in a built checkout. */
import { pipeline } from '@tsmpi/rcache';
import { copy, get, getCqe, put, putNr, write } from '@tsmpi/rendezvous';
import { openComponent, simulateBowtie, simulateReuse } from '@tsmpi/testing';
import type { Hardware } from '@tsmpi/testing';

const PAGE_BYTES = 4096;

/** The bandwidth is that of the paper's ConnectX-3. The rest is assumed. */
const FDR: Hardware = {
  latency: 1,
  overhead: 0.2,
  gap: 0.1,
  bandwidth: 6790,
  copyBandwidth: 5000,
  completion: 0.2,
  register: { fixed: 30, perByte: 0.3 / PAGE_BYTES },
  release: { fixed: 15, perByte: 0.1 / PAGE_BYTES },
  inOrder: true,
  fragmentBytes: 8192,
  blockBytes: 1024 * 1024,
};

/** InfiniBand at 10 Gbit/s, as in 2006. All of it is assumed. */
const SDR: Hardware = {
  ...FDR,
  latency: 4,
  overhead: 1,
  gap: 0.5,
  bandwidth: 950,
  copyBandwidth: 1000,
  register: { fixed: 50, perByte: 1.5 / PAGE_BYTES },
  release: { fixed: 50, perByte: 0.5 / PAGE_BYTES },
};

function row<Column>(
  columns: Record<string, Column>,
  measure: (column: Column) => number,
  digits: number,
): Record<string, number> {
  return Object.fromEntries(
    Object.entries(columns).map(([name, column]) => [
      name,
      Number(measure(column).toFixed(digits)),
    ]),
  );
}

console.log('BOWTIE on 16 pairs, with data that ends in the constant: simulated µs');
const rivals = { write, getCqe, get, putNr, put };
console.table(
  Object.fromEntries(
    [256, 1024, 4096, 32_768].map((bytes) => [
      bytes,
      row(
        rivals,
        (protocol) => simulateBowtie(openComponent(protocol), FDR, { bytes, pairs: 16, fill: 0 }),
        2,
      ),
    ]),
  ),
);

console.log('Ping-pong of 8 MiB, by the uses of each buffer: simulated MB/s');
const stacks = {
  copy: [copy, false],
  cache: [getCqe, true],
  pipeline: [pipeline, false],
  cachingPipeline: [pipeline, true],
} as const;
console.table(
  Object.fromEntries(
    [1, 2, 4, 8, 16, 50].map((uses) => [
      uses,
      row(
        stacks,
        ([protocol, caching]) =>
          simulateReuse(openComponent(protocol), SDR, { bytes: 8 << 20, uses, caching }),
        0,
      ),
    ]),
  ),
);
