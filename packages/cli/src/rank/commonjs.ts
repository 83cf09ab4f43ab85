import { readFileSync } from 'node:fs';

const NAMES = ['require', 'module', 'exports', '__dirname', '__filename'];
const MENTIONED = new RegExp(`\\b(${NAMES.join('|')})\\b|\\bexport\\s*=`);
const MARK = '__tsmpi_commonjs__';

/** Whether a TypeScript file uses something that only a CommonJS module has. */
export async function needsCommonJs(file: string): Promise<boolean> {
  const source = readFileSync(file, 'utf8');
  if (!MENTIONED.test(source)) return false;
  // Only a parser can tell a use of these names from a comment, a string or a variable.
  const { transform } = await import('esbuild');
  const define = Object.fromEntries(NAMES.map((name) => [name, MARK]));
  const loader = file.endsWith('x') ? 'tsx' : 'ts';
  // The loader reports a syntax error, with its place.
  const { code } = await transform(source, { loader, define }).catch(() => ({ code: '' }));
  return code.includes(MARK) || /^module\.exports = /m.test(code);
}
