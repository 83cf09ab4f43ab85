/** Rewrites the flags of Open MPI's `mpirun` and of Hydra's `mpiexec` as this command's own. */
import type { Command } from 'commander';
import { UsageError } from './usage-error.ts';

/** Takes a flag's values, as many as it has parameters, and returns the words that replace it. */
type Rewrite = (...values: string[]) => string[];

/** The flag that stands for `--` before the program. */
export const SINGLE_PROGRAM = '--single-program';

const SYNONYMS: Readonly<Record<string, string | undefined>> = {
  c: 'np',
  perhost: 'ppn',
  rf: 'rankfile',
  hosts: 'host',
  hostlist: 'host',
  f: 'hostfile',
  machinefile: 'hostfile',
  'default-hostfile': 'hostfile',
  genv: 'env-pair',
  wd: 'wdir',
  l: 'tag-output',
  'prepend-rank': 'tag-output',
  'display-allocation': 'display-map',
  'cpus-per-proc': 'cpus-per-rank',
  'no-oversubscribe': 'nooversubscribe',
  gmca: 'mca',
  omca: 'mca',
  prtemca: 'mca',
  pmixmca: 'mca',
  bootstrap: 'launcher',
  'bootstrap-exec': 'launcher-exec',
};

/** Flags that change nothing here, and whether each takes a value. */
const HARMLESS: Readonly<Record<string, boolean | undefined>> = {
  oversubscribe: false,
  'allow-run-as-root': false,
  genvall: false,
  envall: false,
  q: false,
  quiet: false,
  v: false,
  verbose: false,
  noprefix: false,
  prefix: true,
};

/** Open MPI 5 gives `--output` and `--display` a list. Each item is one of the older flags. */
function listOf(flag: string, items: Readonly<Record<string, string | undefined>>): Rewrite {
  return (list) =>
    list.split(',').flatMap((item) => {
      const [, name, value] = /^([^=]*)(?:=(.*))?$/s.exec(item) ?? [];
      const own = lookUp(items, name.toLowerCase());
      if (own) return value === undefined ? own : `${own}=${value}`;
      throw new UsageError(`${flag} takes ${Object.keys(items).join(', ')}, and not "${item}".`);
    });
}

const REWRITES: Readonly<Record<string, Rewrite | undefined>> = {
  pernode: () => ['--npernode=1'],
  npersocket: (count) => [`--map-by=ppr:${count}:socket`],
  bynode: () => ['--map-by=node'],
  byslot: () => ['--rank-by=slot'],
  bycore: () => ['--map-by=core'],
  bysocket: () => ['--map-by=socket'],
  'bind-to-core': () => ['--bind-to=core'],
  'bind-to-socket': () => ['--bind-to=socket'],
  'bind-to-none': () => ['--bind-to=none'],
  'bind-to': (object) => {
    // That is Hydra's way to give each rank several.
    const [, unit, count] = /^(core|hwthread):(\d+)$/.exec(object) ?? [];
    if (count) return [`--bind-to=${unit}`, `--map-by=${unit}:PE=${count}`];
    return [`--bind-to=${object.replace(/[:,]if-supported/i, '')}`];
  },
  genvlist: (names) => names.split(',').map((name) => `--export=${name}`),
  envlist: (names) => names.split(',').map((name) => `--export=${name}`),
  iface: (name) => [`--mca=btl_tcp_if_include=${name}`, `--export=HYDRA_IFACE=${name}`],
  launcher: (name) => [
    /^(ssh|rsh|fork|lsf|sge|pbs)$/.test(name)
      ? `--export=HYDRA_LAUNCHER=${name}`
      : `--launcher=${name}`,
  ],
  'launcher-exec': (path) => [`--export=HYDRA_LAUNCHER_EXEC=${path}`],
  output: listOf('--output', {
    tag: '--tag-output',
    timestamp: '--timestamp-output',
    'merge-stderr-to-stdout': '--merge-stderr-to-stdout',
    dir: '--output-filename',
    directory: '--output-filename',
  }),
  display: listOf('--display', {
    map: '--display-map',
    allocation: '--display-map',
    bind: '--report-bindings',
    bindings: '--report-bindings',
  }),
};

/** These take a name and a value, as two words or joined by `=`. */
const PAIRS: Readonly<Record<string, { flag: string; example: string } | undefined>> = {
  mca: { flag: '--mca', example: 'btl shm' },
  env: { flag: '--env', example: 'LANG C' },
  'env-pair': { flag: '--export', example: 'LANG C' },
};

function lookUp<Value>(table: Readonly<Record<string, Value>>, name: string): Value | undefined {
  return Object.hasOwn(table, name) ? table[name] : undefined;
}

/** Rewrites one flag, and takes its values from the front of `rest`. */
function rewrite(word: string, rest: string[], command: Command): string[] {
  const [, typed = '', joined] = /^--?([^=]+)(?:=(.*))?$/s.exec(word) ?? [];
  const name = lookUp(SYNONYMS, typed) ?? typed;
  const take = (count: number, missing: string = 'a value'): string[] => {
    if (joined !== undefined && count > 0) rest.unshift(joined);
    if (rest.length < count) throw new UsageError(`${word} takes ${missing}.`);
    return rest.splice(0, count);
  };

  const pair = lookUp(PAIRS, name);
  if (pair) {
    const isJoined = joined !== undefined || rest.at(0)?.includes('=');
    return [
      pair.flag,
      take(isJoined ? 1 : 2, `a name and a value, as in ${word} ${pair.example}`).join('='),
    ];
  }
  const startsRanks = command.options.some(({ long }) => long === '--wdir');
  const takesValue = lookUp(HARMLESS, name);
  if (startsRanks && takesValue !== undefined) return take(Number(takesValue)).slice(1);
  const replace = startsRanks ? lookUp(REWRITES, name) : undefined;
  if (replace) return replace(...take(replace.length));
  if (/^inspect(-brk)?$/.test(name) && joined !== undefined)
    return [`--${name}`, `--inspect-port=${joined}`];

  const option = command.options.find(
    ({ short, long }) => short === `-${name}` || long === `--${name}`,
  );
  if (option?.long && option.required) return [option.long, ...take(1)];
  if (option?.long) return [joined === undefined ? option.long : `${option.long}=${joined}`];
  // The parser reads `-n4`, and suggests a flag only for a word with two dashes.
  return [/^-[a-z][a-z-]+$/i.test(word) ? `-${word}` : word];
}

/** Rewrites a command's flags. If it takes a program, that and its arguments stay as they are. */
export function normalize(words: readonly string[], command: Command): string[] {
  const takesProgram = command.registeredArguments.at(0)?.name() === 'program';
  const rest = [...words];
  const result: string[] = [];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (word === '--' && command.options.some(({ long }) => long === SINGLE_PROGRAM))
      result.push(SINGLE_PROGRAM);
    if (word === '--' || (takesProgram && !word.startsWith('-'))) return [...result, word, ...rest];
    result.push(...(word.startsWith('-') ? rewrite(word, rest, command) : [word]));
  }
  return result;
}
