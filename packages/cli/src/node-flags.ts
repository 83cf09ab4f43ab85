/** Node's own flags: those before the program, those of `--node-arg`, and those of this process. */
import { spawnSync } from 'node:child_process';
import { basename, resolve } from 'node:path';
import { parseDebugAddress } from './flag-values.ts';
import type { RankFlags } from './flags.ts';
import { inspectorOptionsOf } from './rank-options.ts';
import { UsageError } from './usage-error.ts';

/** Node's flags whose value may be the next word. */
const TAKES_VALUE =
  /^(-[reCp]|--(require|import|(experimental-)?loader|conditions|eval|print|env-file(-if-exists)?|title|input-type|disable-warning|unhandled-rejections|dns-result-order|redirect-warnings|inspect-port|(cpu|heap)-prof-(dir|name|interval)|diagnostic-dir|report-(dir|directory|filename|signal)|heapsnapshot-(signal|near-heap-limit)|v8-pool-size|max-http-header-size|trace-event-(categories|file-pattern)|watch-path|run))$/;
/** These make Node do something other than run a file once. */
const CHANGES_MODE =
  /^(-[epic]|--(eval|print|interactive|check|test|watch|watch-path|run|input-type))(=|$)/;
const INSPECT = /^--inspect(-brk|-wait|-port)?(?:=(.*))?$/;

/** Takes Node's flags from the front of `words`. A value that is a word of its own joins its flag. */
function takeFlags(words: string[]): string[][] {
  const flags: string[][] = [];
  while (words.at(0)?.startsWith('-')) {
    const flag = words.splice(0, TAKES_VALUE.test(words[0]) ? 2 : 1);
    if (flag[0] === '--') break;
    flags.push(flag);
  }
  return flags;
}

/** A command line for Node, in its parts. */
export interface NodeCommand {
  readonly executable: string;
  readonly flags: readonly string[];
  readonly file: string;
  readonly args: readonly string[];
}

/** Reads a program with its arguments. `node` and its flags may come first, or `tsx`, which is not needed. */
export function parseNodeCommand(given: readonly string[]): NodeCommand {
  const words = given.slice(given[0] === 'npx' && given[1] === 'tsx' ? 1 : 0);
  const isNode = /^node(js)?$/.test(basename(words[0]));
  const runner = isNode || words[0] === 'tsx' ? words.shift() : undefined;
  const flags = runner === undefined ? [] : takeFlags(words).flat();
  const [file, ...args] = words;
  if (file === undefined) throw new UsageError(`a program file must follow "${given.join(' ')}".`);
  return {
    executable: isNode && runner?.includes('/') ? resolve(runner) : process.execPath,
    flags,
    file,
    args,
  };
}

/** The flags of this process's Node that its ranks can have too. */
export function ownNodeFlags(): string[] {
  return takeFlags([...process.execArgv])
    .filter(([flag]) => !CHANGES_MODE.test(flag))
    .flat();
}

/** Throws unless that Node starts with those flags. Each rank would print the same complaint. */
export function checkNodeFlags(executable: string, flags: readonly string[]): void {
  if (flags.length === 0 && executable === process.execPath) return;
  const rest = [...flags];
  const mode = takeFlags(rest).find(([flag]) => CHANGES_MODE.test(flag));
  if (mode ?? rest.length > 0)
    throw new UsageError(`a rank's Node cannot be given ${mode?.[0] ?? `"${rest[0]}"`}.`);
  const { status, stderr, error } = spawnSync(executable, ['--version', ...flags], {
    encoding: 'utf8',
  });
  if (status !== 0)
    throw new UsageError(
      `the ranks' Node does not start: ${error?.message ?? stderr.split('\n')[0]}`,
    );
}

/** Every rank would open the same port for these, so the command takes them for its own. */
export function withoutInspect(flags: readonly string[]): string[] {
  return takeFlags([...flags])
    .filter(([flag]) => !INSPECT.test(flag))
    .flat();
}

function inspectFlagsIn(words: readonly string[]): RankFlags {
  let flags: RankFlags = {};
  for (const [index, word] of words.entries()) {
    const match = INSPECT.exec(word);
    if (!match) continue;
    const [, kind, address = kind === '-port' ? words.at(index + 1) : undefined] = match;
    if (kind !== '-port') flags = { ...flags, [kind ? 'inspectBrk' : 'inspect']: true };
    if (address !== undefined) flags = { ...flags, inspectPort: parseDebugAddress(address) };
  }
  return flags;
}

/** The command's flags that stand for the `--inspect` flags among Node's. */
export function inspectFlagsOf(given: readonly string[]): RankFlags {
  const own = inspectFlagsIn([
    ...(process.env.NODE_OPTIONS ?? '').split(/\s+/),
    ...process.execArgv,
  ]);
  const taken = inspectorOptionsOf(own);
  // This process has the first port itself.
  const after = taken && {
    ...own,
    inspectPort: { host: taken.host, port: taken.port && taken.port + 1 },
  };
  return { ...after, ...inspectFlagsIn(given) };
}

/** `NODE_OPTIONS` for the ranks, if it must differ from this process's. */
export function nodeOptionsVariable(): NodeJS.ProcessEnv {
  const given = process.env.NODE_OPTIONS ?? '';
  const kept = given.replace(/(^|\s)--inspect(-brk|-wait)?(=\S*)?(?=\s|$)/g, '');
  return kept === given ? {} : { NODE_OPTIONS: kept };
}
