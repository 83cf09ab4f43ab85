import { COLLECTIVES, formatBytes, layoutOf, suggest } from '@tsmpi/component';
import type { Layout, Link } from '@tsmpi/component';
import type { Stack } from '@tsmpi/core/internal';
import { predictCollective } from '@tsmpi/testing';
import type { Prediction } from '@tsmpi/testing';
import type { StackFlags } from './flags.ts';
import { openStack } from './stack.ts';
import { alignColumns } from './table.ts';
import { UsageError } from './usage-error.ts';

const MAX_RANKS = 4096;
/** The most plan steps to simulate for one prediction. They take a few seconds. */
const MAX_STEPS = 1_000_000;
/** Typical rates of one core, in bytes per microsecond. */
const CORE = { copyBandwidth: 20_000, reduceBandwidth: 15_000 };

/**
 * The cluster to simulate. Times are in microseconds, and the bandwidth in bytes per microsecond.
 */
export interface Cluster {
  readonly np?: number;
  readonly hosts: number;
  readonly cores?: number;
  readonly latency?: number;
  readonly overhead?: number;
  readonly bandwidth?: number;
  /** Each rank's computation beside the call. Without it the call blocks. */
  readonly work?: number;
}

export interface Simulation {
  readonly collective: string;
  readonly sizes: readonly number[];
  readonly cluster: Cluster;
  readonly json: boolean;
}

/**
 * Lays the ranks out on the cluster. Values that are not given come from the transports' typical
 * links.
 */
function layoutFor(stack: Stack, { np, hosts, cores, ...given }: Cluster): Layout {
  const size = np ?? Math.max(hosts * (cores ?? 1), 2);
  if (size > MAX_RANKS) throw new UsageError(`it simulates up to ${MAX_RANKS} ranks, not ${size}.`);
  if (size < hosts) throw new UsageError(`${size} ranks cannot fill ${hosts} hosts.`);
  const best = (reaches: (reach: string) => boolean): Link | undefined =>
    stack
      .modules('btl')
      .flatMap(({ module }) => (reaches(module.reaches) ? module.link : []))
      .sort((one, other) => one.latency - other.latency)
      .at(0);
  const near = best(() => true);
  const network = hosts > 1 ? best((reach) => reach === 'any') : near;
  if (!near || !network)
    throw new UsageError(`no transport joins such ranks: ${stack.whyUnavailable('btl')}.`);
  const { latency = network.latency, bandwidth = network.bandwidth } = given;
  if (given.overhead !== undefined && given.overhead > latency)
    throw new UsageError(
      `the overhead is a part of the latency, ${latency} µs, and cannot be more.`,
    );
  const far = {
    ...network,
    latency,
    bandwidth,
    overhead: given.overhead ?? Math.min(network.overhead, latency),
  };
  const places = Array.from({ length: size }, (_, rank) => Math.floor((rank * hosts) / size));
  const ranksPerCore = cores ? Math.ceil(size / hosts / cores) : 1;
  const freeCores = Math.max((cores ?? 0) - Math.ceil(size / hosts), 0);
  const communicationCores = given.work === undefined ? 0 : freeCores;
  return layoutOf({ near: hosts > 1 ? near : far, far, ranksPerCore, communicationCores }, places);
}

function formatCell(prediction: Prediction | undefined): string {
  if (!prediction) return '';
  const { time, scaledFrom, chosen } = prediction;
  return `${scaledFrom ? '~' : ''}${time.toFixed(time < 100 ? 1 : 0)}${chosen ? ' *' : ''}`;
}

function tableOf(
  call: string,
  layout: Layout,
  sizes: readonly number[],
  columns: readonly Prediction[][],
): string {
  const { hosts, hostOf, link } = layout;
  const names = [...new Set(columns.flat().map(({ algorithm }) => algorithm))].sort();
  const rows = names.map((name) => [
    name,
    ...columns.map((column) => formatCell(column.find(({ algorithm }) => algorithm === name))),
  ]);
  const scaled = columns.flat().some(({ scaledFrom }) => scaledFrom);
  return [
    `Simulated µs of one ${call} on ${hostOf.length} ${hostOf.length > 1 ? 'ranks' : 'rank'} of ${hosts.length} ${hosts.length > 1 ? 'hosts' : 'host'}, with ${link.latency} µs and ${Number(link.bandwidth.toPrecision(4))} MB/s between them`,
    ...alignColumns([['algorithm', ...sizes.map(formatBytes)], ...rows]),
    `* is what a job with such links would choose.${scaled ? ' ~ is scaled up from fewer ranks by its cost function.' : ''}`,
  ].join('\n');
}

/**
 * Predicts a collective's time under each algorithm, and calls `onProgress` after each prediction.
 */
export async function simulate(
  flags: StackFlags,
  { collective: name, sizes: given, cluster, json }: Simulation,
  onProgress: (text: string) => void,
): Promise<string> {
  const collective = COLLECTIVES.find((known) => known === name);
  if (!collective)
    throw new UsageError(`there is no collective "${name}". ${suggest(name, COLLECTIVES)}`);
  const { stack } = await openStack(flags, { size: 2, localSize: 2, hosts: cluster.hosts });
  const layout = layoutFor(stack, cluster);
  const sizes = collective === 'barrier' ? [0] : given;
  const model = {
    ...CORE,
    collective,
    layout,
    eagerBytes: stack.pml.eagerLimit,
    mostSteps: MAX_STEPS,
    workTime: cluster.work,
  };
  const columns = sizes.map((bytes) =>
    Array.from(predictCollective(stack.repertoire(), { ...model, bytes }), (prediction) => {
      onProgress(`${formatBytes(bytes)}: ${prediction.algorithm}`);
      return prediction;
    }),
  );
  const call =
    cluster.work === undefined
      ? collective
      : `non-blocking ${collective} with ${cluster.work} µs of computation`;
  if (!json) return tableOf(call, layout, sizes, columns);
  const results = columns.flatMap((column, index) =>
    column.map(({ time, ...rest }) => ({ bytes: sizes[index], ...rest, microseconds: time })),
  );
  return JSON.stringify({ simulated: true, collective, ranks: layout.hostOf.length, results });
}
