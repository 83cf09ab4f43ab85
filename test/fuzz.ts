/**
 * Runs a native fuzz target, which needs Clang: `npx tsx test/fuzz.ts plans 600`. Further words go to
 * libFuzzer, such as `-print_coverage=1`.
 */
import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { buildNative } from './harness/cmake.ts';
import { loopingPlans, planVariables } from './harness/plans.ts';

const TARGETS = ['fragments', 'frames', 'layouts', 'plans'];

/** As `Input::list` reads it. */
function encode(numbers: number[]) {
  return [numbers.length, ...numbers].flatMap((number) => {
    const bytes = [];
    let bits = BigInt(number < 0 ? -2 * number - 1 : 2 * number);
    for (; bits >= 0x80n; bits >>= 7n) bytes.push(Number(bits & 0x7fn) | 0x80);
    return [...bytes, Number(bits)];
  });
}

function seedPlans(corpus: string) {
  const plansIn = (text: string) => text.split('\n').map((line) => line.split(' ').map(Number));
  const { TEST_PROTOCOLS, TEST_ALLREDUCE } = planVariables(4096);
  const protocols = plansIn(TEST_PROTOCOLS).map(encode);
  const seeds = [
    ...plansIn(TEST_ALLREDUCE).map((plan) => [0, ...encode(plan), ...encode([4096, 4096])]),
    ...loopingPlans(4096).map((plan) => [0, ...encode(plan), ...encode([4096, 4096])]),
    ...protocols.map((_, at) => [1 + (at % 2), ...protocols[at & ~1], ...protocols[at | 1]]),
  ];
  seeds.forEach((seed, index) => writeFileSync(join(corpus, `seed-${index}`), Buffer.from(seed)));
}

const [target, seconds = '600', ...more] = process.argv.slice(2);
if (!TARGETS.includes(target)) {
  console.error(`Give one of ${TARGETS.join(', ')}, and how many seconds it is to run.`);
  process.exit(2);
}
const settings = ['-DTSMPI_FUZZ=ON', '-DCMAKE_CXX_COMPILER=clang++'];
const folder = await buildNative([`fuzz-${target}`], 'fuzz', settings);
const corpus = join(folder, `corpus-${target}`);
mkdirSync(corpus, { recursive: true });
if (target === 'plans') seedPlans(corpus);
const flags = [
  `-max_total_time=${seconds}`,
  '-timeout=10',
  '-max_len=2048',
  '-len_control=10',
  '-print_funcs=0',
  ...more,
];
const { status } = spawnSync(
  'setarch',
  [machine(), '--addr-no-randomize', `./fuzz-${target}`, ...flags, corpus],
  { cwd: folder, stdio: 'inherit', env: { ...process.env, ...planVariables() } },
);
process.exit(status ?? 1);
