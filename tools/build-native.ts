/** Generates the constants that C++ shares with TypeScript, and builds the addons. */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname } from 'node:path';
import { shipSources } from './ship-sources.ts';

const SOURCES = ['packages/component/src/plan/codes.ts', 'packages/pml/src/abi.ts'];
const HEADER = 'build/generated/abi.hpp';

type Constants = Record<string, number | Record<string, number>>;

function declare(name: string, value: Constants[string]): string {
  if (typeof value === 'number') {
    const words = name.split('_').map((word) => word[0] + word.slice(1).toLowerCase());
    return `constexpr int32_t k${words.join('')} = ${value};`;
  }
  const members = Object.entries(value)
    .filter(([, code]) => typeof code === 'number')
    .map(([member, code]) => `  ${member} = ${code},\n`);
  const type = Object.values(value).some((code) => code > 255) ? 'uint16_t' : 'uint8_t';
  return `enum class ${name} : ${type} {\n${members.join('')}};`;
}

async function generateHeader(): Promise<string> {
  const modules = await Promise.all(
    SOURCES.map((source) => import(`../${source}`) as Promise<Constants>),
  );
  return [
    `// Generated from ${SOURCES.join(' and ')}.`,
    '#pragma once',
    '#include <cstdint>',
    'namespace tsmpi {',
    ...modules.flatMap((module) => Object.entries(module)).map((entry) => declare(...entry)),
    '}  // namespace tsmpi\n',
  ].join('\n\n');
}

// An unchanged header keeps its date, so that nothing is compiled again.
const header = await generateHeader();
if (!existsSync(HEADER) || readFileSync(HEADER, 'utf8') !== header) {
  mkdirSync(dirname(HEADER), { recursive: true });
  writeFileSync(HEADER, header);
}

shipSources();

const options = ['--log-level', 'error', '--parallel', `${availableParallelism()}`];
try {
  execFileSync('node_modules/.bin/cmake-js', ['build', ...options], { stdio: 'inherit' });
} catch {
  process.exitCode = 1; // The compiler has said why.
}
