// The direction of imports inside each package. Type imports count. ESLint checks the direction
// between packages, and tools/check-includes.ts that between the native folders.
import { readdirSync } from 'node:fs';

/**
 * The parts of each package's `src`, from the bottom layer to the top. A part may import only from
 * itself and from earlier rows. It is a folder, or a file, which then does not count as its folder's.
 * `*` is the files directly in `src` that no row names.
 */
const LAYERS = {
  cli: [
    ['*'],
    ['run/'],
    ['rank/'],
    ['threads/', 'cluster/'],
    ['launch.ts', 'stack.ts'],
    ['info.ts', 'explain.ts', 'create/', 'simulate.ts', 'bench/', 'doctor/'],
    ['commands.ts'],
    ['run/command.ts', 'bench/command.ts', 'doctor/command.ts'],
    ['run/main.ts', 'index.ts'],
  ],
  component: [['errors.ts', 'suggest.ts'], ['plan/'], ['*']],
  core: [
    ['base/'],
    ['engine/'],
    ['request/'],
    ['datatype/'],
    ['comm/'],
    ['p2p/', 'coll/'],
    ['exchange/'],
    ['ft/', 'objects/', 'overlap/', 'tools/', 'window/'],
    ['api/'],
    ['boot/'],
    ['*'],
  ],
  halo: [['*'], ['ghosts/', 'solver/'], ['index.ts']],
  io: [
    ['*'],
    ['transfer/'],
    ['npy/'],
    ['checkpoint/'],
    ['background/'],
    ['channel.ts'],
    ['file.ts', 'grids.ts', 'checkpoints.ts'],
    ['index.ts', 'internal.ts'],
  ],
  pool: [['*'], ['worker/', 'caller/'], ['create-pool.ts'], ['index.ts']],
  osc: [['sm/'], ['*']],
  nbc: [
    ['*'],
    [
      'allgather/',
      'allreduce/',
      'neighbor/',
      'alltoall/',
      'barrier/',
      'bcast/',
      'gather/',
      'reduce/',
      'reduce-scatter/',
      'scan/',
      'scatter/',
    ],
    ['schedules.ts', 'tuner/'],
    ['index.ts'],
  ],
  testing: [
    ['*'],
    ['simulator/'],
    ['collective/', 'osc/', 'policies/', 'protocol/', 'transport/'],
    ['index.ts'],
  ],
};

/** @param {string} name A package's folder. */
function layerRules(name) {
  const source = `packages/${name}/src/`;
  const rows = LAYERS[name] ?? [['*']];
  const parts = rows.flat();
  const files = readdirSync(source, { recursive: true }).filter((file) => file.endsWith('.ts'));
  const partOf = (file) => {
    const part = parts.includes(file) ? file : (/^[^/]+\//.exec(file)?.[0] ?? '*');
    if (parts.includes(part)) return part;
    throw new Error(`Give ${source}${part} a row in LAYERS, in .dependency-cruiser.js.`);
  };
  const pathsOf = (wanted) =>
    files.filter((file) => wanted.includes(partOf(file))).map((file) => `^${source}${file}$`);

  return rows
    .flatMap((row, index) =>
      row.map((part) => ({
        name: `${name}: ${part} imports only from earlier layers`,
        severity: 'error',
        from: { path: pathsOf([part]) },
        to: {
          path: pathsOf(
            rows
              .slice(index)
              .flat()
              .filter((other) => other !== part),
          ),
        },
      })),
    )
    .filter(({ from, to }) => from.path.length > 0 && to.path.length > 0);
}

export default {
  forbidden: [
    { name: 'no cycle', severity: 'error', from: {}, to: { circular: true } },
    ...readdirSync('packages').flatMap(layerRules),
  ],
  options: {
    tsPreCompilationDeps: true,
    includeOnly: ['^packages/[^/]+/src/', '^src/'],
    exclude: '\\.test\\.ts$',
  },
};
