import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';

/** Writes a file that is made from the sources. Under `--check`, fails if it would change. */
export function keepGenerated(path: string, text: string): void {
  const present = existsSync(path) ? readFileSync(path, 'utf8') : '';
  if (present === text) return;
  if (!process.argv.includes('--check')) {
    mkdirSync(dirname(path), { recursive: true });
    return writeFileSync(path, text);
  }
  const [had, has] = [present, text].map((whole) => whole.split('\n'));
  const differences = [
    ...had.filter((line) => !has.includes(line)).map((line) => `- ${line}`),
    ...has.filter((line) => !had.includes(line)).map((line) => `+ ${line}`),
  ];
  console.error(`${path} is out of date. If this change is meant, run "npm run generate".`);
  console.error(differences.join('\n'));
  process.exitCode = 1;
}
