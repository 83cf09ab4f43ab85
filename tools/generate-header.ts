/** Writes the constants that both languages need, which are defined in TypeScript, as a C++ header. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';

const SOURCES = [
  'packages/component/src/plan/codes.ts',
  'packages/component/src/plan/faults.ts',
  'packages/pml/src/abi.ts',
];

type Constants = Record<string, number | string | Record<string, number>>;

function declare(name: string, value: Constants[string]): string {
  if (typeof value !== 'object') {
    const words = name.split('_').map((word) => word[0] + word.slice(1).toLowerCase());
    const type = typeof value === 'number' ? 'int32_t' : 'const char*';
    return `constexpr ${type} k${words.join('')} = ${JSON.stringify(value)};`;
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
    `// Generated from ${SOURCES.join(', ')}.`,
    '#pragma once',
    '#include <cstdint>',
    // GCC warns of a scoped enumerator that has the name of a type, such as `Bytes`.
    '#pragma GCC diagnostic push\n#pragma GCC diagnostic ignored "-Wshadow"',
    'namespace tsmpi {',
    ...modules.flatMap((module) => Object.entries(module)).map((entry) => declare(...entry)),
    '}  // namespace tsmpi',
    '#pragma GCC diagnostic pop\n',
  ].join('\n\n');
}

const [target] = process.argv.slice(2);
mkdirSync(dirname(target), { recursive: true });
writeFileSync(target, await generateHeader());
